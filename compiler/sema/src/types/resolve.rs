//! From the way a type is written to the type.

use parasail_syntax::{Diagnostic, ast};

use super::{Actual, Args, Formal, FormalId, FormalKind, Obligation, Subst, TypeDecl, TypeDeclId, TypeKind};
use crate::codes;
use crate::database::Sema;
use crate::names::{Entity, Meaning, ModuleId, ScopeId, ScopeKind, Want, mentions_name, with_suggestion};
use crate::operations::mode_of;
use crate::typed::{Output, Signature, TypeId, Value};

impl<'a> Sema<'a> {
    pub fn declare_type(&self, ast: &'a ast::TypeDecl, scope: ScopeId) -> TypeDeclId {
        self.types.decls.push(TypeDecl { ast, scope, resolved: Default::default(), base: Default::default() })
    }

    pub fn declared_type(&self, id: TypeDeclId) -> TypeId {
        let TypeDecl { ast, scope, resolved, base } = &self.types.decls[id];
        let resolve = || {
            let mut ty = self.resolve_type(&ast.ty, *scope);
            if ast.is_new && !self.is_error(ty) {
                base.get_or_init(|| self.bare(ty));
                ty = self.subtype(self.new_type(id), self.is_optional(ty), self.constraints(ty));
            }
            self.constrain(ty, &ast.name, &ast.ty.constraints, *scope)
        };
        resolved.get_or(resolve).copied().unwrap_or_else(|| {
            let message = format!("the type `{}` is defined in terms of itself", ast.name.text);
            self.report(Diagnostic::error(codes::CYCLE, ast.name.span, message));
            self.error_type()
        })
    }

    /// A `new` type, within the module that declares it.
    pub fn new_type(&self, decl: TypeDeclId) -> TypeId {
        self.intern(TypeKind::New {
            decl,
            args: self.identity(&self.params_of(self.types.decls[decl].scope)),
        })
    }

    /// Adds the constraints in which `name` stands for the value. Those that mention another component of
    /// the enclosing module belong to the object as a whole, and are left out.
    pub fn constrain(
        &self,
        ty: TypeId,
        name: &'a ast::Ident,
        annotations: &'a [ast::Annotation],
        scope: ScopeId,
    ) -> TypeId {
        let conditions = annotations.iter().flat_map(ast::Annotation::conditions);
        let own = conditions.filter(|condition| !self.mentions_other_component(condition, name, scope));
        let predicates: Vec<_> =
            own.map(|condition| self.declare_predicate(name, ty, condition, scope)).collect();
        self.subtype(ty, false, &predicates)
    }

    pub fn mentions_other_component(&self, condition: &ast::Expr, name: &ast::Ident, scope: ScopeId) -> bool {
        let component = |other: &ast::Ident| {
            other.text != name.text
                && matches!(self.lookup(scope, other, Want::Value), Some(Meaning::Component))
        };
        mentions_name(condition, &component)
    }

    /// Leaves the constraints of `spec` to [`Self::constrain`], which needs a name for the value.
    pub fn resolve_type(&self, spec: &'a ast::TypeSpec, scope: ScopeId) -> TypeId {
        let mut ty = match &spec.kind {
            ast::TypeKind::Named(path) => self.path_type(path, scope),
            ast::TypeKind::Generic { name, bound } => self.generic_type(name, bound, scope),
            ast::TypeKind::Operation(signature) => self.operation_type_of(signature, scope),
            ast::TypeKind::Tuple(fields) => {
                self.check_distinct(fields.iter().map(|field| &field.0));
                let fields =
                    fields.iter().map(|(name, ty)| (name.text.as_str(), self.resolve_type(ty, scope)));
                self.intern(TypeKind::Tuple(fields.collect()))
            }
            ast::TypeKind::Extension { .. } => {
                let message = "an instantiation that extends another type is not supported";
                self.report(
                    Diagnostic::error(codes::UNSUPPORTED, spec.span, message)
                        .with_note("declare a module with `extends`, and instantiate that"),
                );
                self.error_type()
            }
        };
        if spec.polymorphic {
            ty = self.polymorphic(ty);
        }
        if spec.concurrent && !self.is_concurrent(ty) && !self.is_error(ty) {
            return self.intern(TypeKind::Guarded(self.subtype(ty, spec.optional, &[])));
        }
        self.subtype(ty, spec.optional, &[])
    }

    /// `Name is Bound<>` in a signature declares a formal of the operation.
    fn generic_type(&self, name: &'a ast::Ident, bound: &'a ast::Path, scope: ScopeId) -> TypeId {
        let enclosing = &self.names.scopes[scope];
        if !matches!(enclosing.kind, ScopeKind::Signature) {
            let message =
                format!("`{} is ...` can introduce a type only in the signature of an operation", name.text);
            self.report(Diagnostic::error(codes::MISPLACED, name.span, message));
            return self.error_type();
        }
        // `A, B : T is Bound<>` declares one formal for both inputs.
        let declared = enclosing.formals.borrow().iter().copied().find(|&formal| {
            let formal = &self.types.formals[formal];
            formal.span == name.span && !formal.hidden
        });
        let formal = declared.unwrap_or_else(|| {
            let formal = self.types.formals.push(Formal::new(&name.text, name.span, FormalKind::Type));
            self.bind_formal(formal, bound, scope, &enclosing.formals);
            enclosing.formals.borrow_mut().push(formal);
            self.declare(scope, &name.text, name.span, Entity::Formal(formal));
            formal
        });
        self.intern(TypeKind::Formal(formal))
    }

    fn operation_type_of(&self, signature: &'a ast::Signature, scope: ScopeId) -> TypeId {
        let input = |param: &'a ast::Param| (mode_of(param.mode.access), self.resolve_type(&param.ty, scope));
        let inputs = signature.inputs.iter().map(input).collect();
        let outputs: Vec<_> =
            signature.outputs.iter().map(|param| (param, self.resolve_type(&param.ty, scope))).collect();
        let output = self
            .combined_output(&outputs)
            .map(|(ty, access)| Output { ty, is_ref: self.returns_place(ty, access) });
        self.intern(TypeKind::Operation(
            Signature { inputs, output },
            Some(self.types.written.push((signature, scope))),
        ))
    }

    /// The type that `written` makes of `module`. `outer` has the actuals of the modules around it.
    pub fn instantiate(
        &self,
        module: ModuleId,
        outer: Option<Args>,
        written: &'a ast::Segment,
        scope: ScopeId,
    ) -> TypeId {
        let name = &written.name;
        if self.header(module).is_none() {
            let message = format!("the formals of `{}` depend on themselves", name.text);
            self.report(Diagnostic::error(codes::CYCLE, name.span, message));
            return self.error_type();
        }
        let bare =
            written.actuals.as_ref().is_none_or(|actuals| actuals.is_empty() && self.needs_actuals(module));
        let other_instance =
            outer.as_ref().is_some_and(|outer| !self.are_generic(outer) && !outer.is_empty());
        if let Some(current) = self.current_instance(scope, module).filter(|_| bare && !other_instance) {
            return current;
        }
        let Some(actuals) = self.match_actuals(module, written) else { return self.error_type() };
        let mut subst = self.outer_subst(module, outer, scope);
        for &(formal, actual) in &actuals {
            let actual = match actual {
                Some(actual) => Some(self.resolve_actual(formal, actual, &subst, scope)),
                None => self.default_actual(formal, &subst),
            };
            let Some(actual) = actual else {
                let formal = &self.types.formals[formal];
                let message = format!("`{}` needs an actual for its formal `{}`", name.text, formal.name);
                self.report(
                    Diagnostic::error(codes::MODULE_ACTUALS, name.span, message)
                        .with_label(formal.span, "the formal"),
                );
                return self.error_type();
            };
            self.bind(formal, actual, &mut subst);
        }
        let ty = self.complete_instance(module, &mut subst);
        if !self.in_library(name.span) || self.options.whole_library {
            self.require_bounds(module, &subst, &actuals, name);
            self.types
                .obligations
                .borrow_mut()
                .push(Obligation::Constraints { instance: ty, span: name.span });
        }
        ty
    }

    /// An instance from the actuals of the formals that a stand-alone module declares.
    pub fn apply(&self, module: ModuleId, actuals: &[Actual]) -> TypeId {
        let mut subst = Subst::default();
        self.own_formals(module)
            .zip(actuals)
            .for_each(|(formal, &actual)| self.bind(formal, actual, &mut subst));
        self.complete_instance(module, &mut subst)
    }

    /// A hidden formal that could not be inferred gets a placeholder; checking the bound says why.
    fn complete_instance(&self, module: ModuleId, subst: &mut Subst) -> TypeId {
        let params = self.module_params(module);
        for &formal in &params {
            if subst.get(formal).is_none() {
                subst.pairs.push((formal, self.placeholder(formal)));
            }
        }
        self.instance(module, params.iter().filter_map(|&formal| subst.get(formal)).collect())
    }

    fn require_bounds(
        &self,
        module: ModuleId,
        subst: &Subst,
        actuals: &[(FormalId, Option<&ast::Expr>)],
        name: &ast::Ident,
    ) {
        let enclosing = self.header(module).map_or(0, |header| header.enclosing);
        for formal in self.module_params(module).into_iter().skip(enclosing) {
            let Some(Actual::Type(actual)) =
                subst.get(formal).filter(|&actual| actual != self.placeholder(formal))
            else {
                continue;
            };
            let written = actuals.iter().find(|actual| actual.0 == formal).and_then(|actual| actual.1);
            let span = written.map_or(name.span, |written| written.span);
            for bound in self.types.formals[formal].bounds.borrow().clone() {
                let obligation = Obligation::Implements { actual, bound: self.subst(bound, subst), span };
                self.types.obligations.borrow_mut().push(obligation);
            }
        }
    }

    pub fn outer_subst(&self, module: ModuleId, outer: Option<Args>, scope: ScopeId) -> Subst {
        let params = self.module_params(module);
        let params = &params[..self.header(module).map_or(0, |header| header.enclosing)];
        let args = outer.unwrap_or_else(|| {
            let visible = if params.is_empty() { vec![] } else { self.params_of(scope) };
            let actual = |formal| {
                if visible.contains(formal) {
                    self.identity(&[*formal])[0]
                } else {
                    self.placeholder(*formal)
                }
            };
            params.iter().map(actual).collect()
        });
        Subst::new(params, &args)
    }

    /// Pairs each formal that a module declares with the actual that is written for it.
    pub fn match_actuals(
        &self,
        module: ModuleId,
        written: &'a ast::Segment,
    ) -> Option<Vec<(FormalId, Option<&'a ast::Expr>)>> {
        let mut pairs: Vec<_> = self.own_formals(module).map(|formal| (formal, None)).collect();
        let module = &written.name.text;
        let mut from_named = written.actuals.iter().flatten().skip_while(|actual| actual.name.is_none());
        if let Some(late) = from_named.find(|actual| actual.name.is_none()) {
            let message = "an actual without a name cannot follow one that has a name";
            self.report_strict(Diagnostic::error(codes::MODULE_ACTUALS, late.value.span, message));
        }
        for (position, actual) in written.actuals.iter().flatten().enumerate() {
            let error = |message| Diagnostic::error(codes::MODULE_ACTUALS, actual.value.span, message);
            let index = match &actual.name {
                Some(name) => pairs
                    .iter()
                    .position(|pair| self.types.formals[pair.0].name == name.text)
                    .ok_or_else(|| {
                        let known =
                            pairs.iter().map(|pair| self.types.formals[pair.0].name.to_string()).collect();
                        let error = error(format!("`{module}` has no formal `{}`", name.text));
                        with_suggestion(Diagnostic { span: name.span, ..error }, name, known)
                    }),
                None if position < pairs.len() => Ok(position),
                None => Err(error(format!(
                    "too many actuals: `{module}` has {}",
                    crate::counted(pairs.len(), "formal")
                ))),
            };
            match index {
                Ok(index) if pairs[index].1.is_none() => pairs[index].1 = Some(&actual.value),
                Ok(index) => {
                    self.report(error(format!(
                        "`{}` is given twice",
                        self.types.formals[pairs[index].0].name
                    )));
                    return None;
                }
                Err(error) => {
                    self.report(error);
                    return None;
                }
            }
        }
        Some(pairs)
    }

    /// `earlier` has the actuals for the formals before this one.
    pub fn resolve_actual(
        &self,
        formal: FormalId,
        actual: &'a ast::Expr,
        earlier: &Subst,
        scope: ScopeId,
    ) -> Actual {
        let formal = &self.types.formals[formal];
        if let Some(&ty) = formal.ty.get() {
            return Actual::Value(self.static_value(actual, self.subst(ty, earlier), scope));
        }
        Actual::Type(match &actual.kind {
            ast::ExprKind::Name(path) => self.path_type(path, scope),
            ast::ExprKind::Type(spec) => match &spec.kind {
                ast::TypeKind::Named(path) => self.constrain(
                    self.resolve_type(spec, scope),
                    &path.last().name,
                    &spec.constraints,
                    scope,
                ),
                _ => self.resolve_type(spec, scope),
            },
            _ => {
                let message = format!("the actual for `{}` must be a type", formal.name);
                self.report(Diagnostic::error(codes::WRONG_KIND, actual.span, message));
                self.error_type()
            }
        })
    }

    pub fn default_actual(&self, id: FormalId, earlier: &Subst) -> Option<Actual> {
        let formal = &self.types.formals[id];
        let (default, scope) = formal.default?;
        let resolved =
            formal.resolved_default.get_or(|| self.resolve_actual(id, default, &Subst::default(), scope));
        let Some(&resolved) = resolved else {
            let message = format!("the default for `{}` depends on itself", formal.name);
            self.report(Diagnostic::error(codes::CYCLE, default.span, message));
            return Some(Actual::Type(self.error_type()));
        };
        Some(self.subst_args(&Args::from([resolved]), earlier)[0])
    }

    /// Stands for an actual that nothing depends on.
    pub fn placeholder(&self, formal: FormalId) -> Actual {
        match self.types.formals[formal].kind {
            FormalKind::Type => Actual::Type(self.nothing()),
            FormalKind::Value => Actual::Value(self.known(Value::Null, self.nothing())),
        }
    }
}
