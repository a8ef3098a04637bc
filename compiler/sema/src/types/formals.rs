//! The formals of modules and generic operations.
//!
//! A bound that leaves actuals open brings hidden formals with it: `Row is Has_Key<>` also declares
//! `Row::Key_Type`. They are inferred from the actual for `Row`, and substituted like any other formal.

use std::cell::{OnceCell, RefCell};

use parasail_syntax::{Diagnostic, Span, ast};

use super::{Actual, FormalId, Subst, TypeKind};
use crate::codes;
use crate::database::Sema;
use crate::names::{Header, Meaning, ModuleId, Part, ScopeId, Want};
use crate::table::Lazy;
use crate::typed::TypeId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FormalKind {
    Type,
    Value,
}

pub struct Formal<'a> {
    pub name: &'a str,
    pub span: Span,
    pub kind: FormalKind,
    pub hidden: bool,
    /// What the actual of a type formal must implement.
    pub bounds: RefCell<Vec<TypeId>>,
    /// The type of a value formal.
    pub ty: OnceCell<TypeId>,
    pub default: Option<(&'a ast::Expr, ScopeId)>,
    pub resolved_default: Lazy<Actual>,
}

impl<'a> Formal<'a> {
    pub fn new(name: &'a str, span: Span, kind: FormalKind) -> Self {
        Formal {
            name,
            span,
            kind,
            hidden: false,
            bounds: RefCell::default(),
            ty: OnceCell::new(),
            default: None,
            resolved_default: Lazy::default(),
        }
    }
}

/// A type formal without a name takes that of its bound.
pub fn formal_name(formal: &ast::ModuleFormal) -> &ast::Ident {
    match &formal.kind {
        ast::FormalKind::Type { name, bound, .. } => name.as_ref().unwrap_or(&bound.last().name),
        ast::FormalKind::Value { name, .. } => name,
    }
}

/// The list of params that a declaration adds its formals to.
pub type Params = RefCell<Vec<FormalId>>;

impl<'a> Sema<'a> {
    /// `None` while the module's formals are being resolved.
    pub fn header(&self, id: ModuleId) -> Option<Header> {
        let module = &self.names.modules[id];
        let resolve = || {
            let Part { ast, scope } = module.main();
            let outer = self.names.scopes[scope].parent.map_or_else(Vec::new, |outer| self.params_of(outer));
            let enclosing = outer.len();
            module.params.replace(outer);
            let formals = ast.formals.as_deref().unwrap_or_default();
            if let (Some(extends), []) = (&ast.extends, formals)
                && let Some(parent) = self.bare_generic_module(&extends.parent, scope)
                && (ast.formals.is_none() || self.needs_actuals(parent))
            {
                let inherited = self.module_params(parent);
                let skipped = self.header(parent).map_or(0, |header| header.enclosing);
                module.params.borrow_mut().extend(&inherited[skipped..]);
            }
            formals.iter().for_each(|formal| self.declare_module_formal(formal, scope, &module.params));
            let params = module.params.borrow().clone();
            self.check_distinct_formals(&params[enclosing..]);
            let args = self.identity(&params);
            Header { enclosing, this: self.intern(TypeKind::Instance { module: id, args }) }
        };
        module.header.get_or(resolve).copied()
    }

    pub fn module_params(&self, module: ModuleId) -> Vec<FormalId> {
        self.header(module);
        self.names.modules[module].params.borrow().clone()
    }

    /// The formals that an instantiation gives actuals for.
    pub fn own_formals(&self, module: ModuleId) -> impl Iterator<Item = FormalId> {
        let enclosing = self.header(module).map_or(0, |header| header.enclosing);
        self.module_params(module)
            .into_iter()
            .skip(enclosing)
            .filter(|&formal| !self.types.formals[formal].hidden)
    }

    pub fn needs_actuals(&self, module: ModuleId) -> bool {
        self.own_formals(module).any(|formal| self.types.formals[formal].default.is_none())
    }

    fn declare_module_formal(&self, formal: &'a ast::ModuleFormal, scope: ScopeId, params: &Params) {
        let name = formal_name(formal);
        let (ast::FormalKind::Type { default, .. } | ast::FormalKind::Value { default, .. }) = &formal.kind;
        let default = default.as_ref().map(|default| (default, scope));
        let declare =
            |kind| self.types.formals.push(Formal { default, ..Formal::new(&name.text, name.span, kind) });
        let id = match &formal.kind {
            ast::FormalKind::Type { bound, .. } => {
                let id = declare(FormalKind::Type);
                self.bind_formal(id, bound, scope, params);
                id
            }
            ast::FormalKind::Value { ty, .. } => {
                let id = declare(FormalKind::Value);
                self.types.formals[id].ty.get_or_init(|| self.resolve_type(ty, scope));
                id
            }
        };
        params.borrow_mut().push(id);
    }

    fn check_distinct_formals(&self, formals: &[FormalId]) {
        let formals: Vec<_> =
            formals.iter().map(|&id| &self.types.formals[id]).filter(|formal| !formal.hidden).collect();
        for (index, formal) in formals.iter().enumerate() {
            if let Some(earlier) = formals[..index].iter().find(|earlier| earlier.name == formal.name) {
                self.report_duplicate(formal.name, formal.span, earlier.span);
            }
        }
    }

    /// Gives a type formal its bound, and adds the hidden formals that the bound needs to `params`.
    pub fn bind_formal(&self, id: FormalId, bound: &'a ast::Path, scope: ScopeId, params: &Params) {
        let bound = match self.find(&bound.segments, scope, Want::Type) {
            Some(Meaning::Module(module, outer)) if self.header(module).is_some() => {
                let outer = self.outer_subst(module, outer, scope);
                self.open_instance(id, module, outer, bound.last(), scope, params)
            }
            Some(Meaning::Module(module, _)) => {
                let message =
                    format!("the formals of `{}` depend on themselves", self.names.modules[module].name);
                self.report(Diagnostic::error(codes::CYCLE, bound.span, message));
                self.error_type()
            }
            meaning => self.meaning_type(meaning, &bound.segments, scope),
        };
        self.types.formals[id].bounds.borrow_mut().push(self.bare(bound));
    }

    /// The instance of `module` that is the bound of `owner`, with a hidden formal for each open actual.
    fn open_instance(
        &self,
        owner: FormalId,
        module: ModuleId,
        mut subst: Subst,
        written: &'a ast::Segment,
        scope: ScopeId,
        params: &Params,
    ) -> TypeId {
        let Some(actuals) = self.match_actuals(module, written) else { return self.error_type() };
        let mut opened = vec![];
        let mut open = |formal: FormalId, subst: &mut Subst| {
            let (original, owner) = (&self.types.formals[formal], &self.types.formals[owner]);
            let name = self.keep(format!("{}::{}", owner.name, original.name));
            let hidden = self
                .types
                .formals
                .push(Formal { hidden: true, ..Formal::new(name, owner.span, original.kind) });
            params.borrow_mut().push(hidden);
            subst.pairs.push((formal, self.identity(&[hidden])[0]));
            opened.push((formal, hidden));
            hidden
        };
        for (formal, actual) in actuals {
            match actual.map(|actual| (actual, self.constraining_module(formal, actual, scope))) {
                None => {
                    open(formal, &mut subst);
                }
                Some((_, Some(bound))) => self.bind_formal(open(formal, &mut subst), bound, scope, params),
                Some((actual, None)) => {
                    let actual = self.resolve_actual(formal, actual, &subst, scope);
                    self.bind(formal, actual, &mut subst);
                }
            }
        }
        let module_params = self.module_params(module);
        for &formal in &module_params {
            if subst.get(formal).is_none() {
                open(formal, &mut subst);
            }
        }
        for (formal, hidden) in opened {
            let (original, hidden) = (&self.types.formals[formal], &self.types.formals[hidden]);
            let inherited: Vec<_> =
                original.bounds.borrow().iter().map(|&bound| self.subst(bound, &subst)).collect();
            hidden.bounds.borrow_mut().extend(inherited);
            if let Some(&ty) = original.ty.get() {
                hidden.ty.get_or_init(|| self.subst(ty, &subst));
            }
        }
        self.instance(module, self.subst_args(&self.identity(&module_params), &subst))
    }

    /// Within a bound, an actual such as `Comparable<>` stands for any type that implements it.
    fn constraining_module(
        &self,
        formal: FormalId,
        actual: &'a ast::Expr,
        scope: ScopeId,
    ) -> Option<&'a ast::Path> {
        let path = match &actual.kind {
            _ if self.types.formals[formal].kind == FormalKind::Value => return None,
            ast::ExprKind::Name(path) => path,
            ast::ExprKind::Type(spec) => match &spec.kind {
                ast::TypeKind::Named(path) if !spec.polymorphic => path,
                _ => return None,
            },
            _ => return None,
        };
        let Meaning::Module(module, _) = self.find(&path.segments, scope, Want::Type)? else { return None };
        let this = self.header(module)?.this;
        let open = match path.last().actuals.as_deref() {
            None => self.needs_actuals(module) && self.current_instance(scope, module).is_none(),
            Some([]) => self.needs_actuals(module),
            Some(actuals) => self
                .own_formals(module)
                .zip(actuals)
                .any(|(formal, actual)| self.constraining_module(formal, &actual.value, scope).is_some()),
        };
        (open || self.names.modules[module].is_abstract() || self.is_library_type(this, "Assignable"))
            .then_some(path)
    }
}
