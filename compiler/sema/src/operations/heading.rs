//! The inputs and outputs of an operation.

use std::cell::OnceCell;
use std::rc::Rc;

use parasail_syntax::ast::{self, Access};
use parasail_syntax::{Diagnostic, Span};

use super::{Func, OpId, Source};
use crate::codes;
use crate::database::Sema;
use crate::names::{Entity, ScopeId, ScopeKind};
use crate::typed::{FuncId, Mode, Output, Signature, TypeId};
use crate::types::{Core, Formal, FormalId, FormalKind, Subst, TypeKind};

/// A signature as it is declared.
pub struct Heading<'a> {
    /// Holds the names of the operation's own formals.
    pub scope: ScopeId,
    /// The formals of what encloses the operation, then its own.
    pub params: Vec<FormalId>,
    pub enclosing: usize,
    pub inputs: Vec<Parameter<'a>>,
    pub outputs: Vec<Parameter<'a>>,
    /// `None` also for a value whose type is inferred.
    pub result: Option<(TypeId, Access)>,
}

impl Heading<'_> {
    pub fn own_params(&self) -> &[FormalId] {
        &self.params[self.enclosing..]
    }
}

pub struct Parameter<'a> {
    /// That of its type or operation, if it is given none.
    pub name: Option<&'a str>,
    pub is_named: bool,
    pub span: Span,
    pub ty: TypeId,
    pub access: Access,
    pub lock: Option<ast::Lock>,
    pub default: Option<&'a ast::Expr>,
    /// The name of a `global` input. A call that leaves it out passes its own object of that name.
    pub global: Option<&'a ast::Ident>,
    /// The formal that stands for the value of an input written `<Name : Type>`.
    pub formal: Option<FormalId>,
    default_op: OnceCell<FuncId>,
}

impl<'a> Parameter<'a> {
    fn new(name: Option<&'a str>, span: Span, ty: TypeId, access: Access) -> Self {
        let default_op = Default::default();
        Parameter {
            name,
            is_named: true,
            span,
            ty,
            access,
            lock: None,
            default: None,
            global: None,
            formal: None,
            default_op,
        }
    }
}

/// A signature with the actuals of one instance.
pub struct Profile {
    pub inputs: Vec<TypeId>,
    pub access: Vec<Access>,
    /// [`Sema::nothing`] if there is none.
    pub result: TypeId,
    pub result_access: Access,
}

impl Profile {
    pub fn types(&self) -> impl Iterator<Item = TypeId> {
        self.inputs.iter().copied().chain([self.result])
    }
}

pub fn mode_of(access: Access) -> Mode {
    match access {
        Access::Read => Mode::Value,
        Access::Var => Mode::Var,
        Access::Ref | Access::RefConst => Mode::Ref,
        Access::RefVar => Mode::RefVar,
    }
}

fn access_of(mode: Mode) -> Access {
    match mode {
        Mode::Value => Access::Read,
        Mode::Var => Access::Var,
        Mode::Ref => Access::Ref,
        Mode::RefVar => Access::RefVar,
    }
}

impl<'a> Sema<'a> {
    pub fn heading(&self, op: OpId) -> Rc<Heading<'a>> {
        let operation = &self.operations.ops[op];
        operation.heading.get_or(|| Rc::new(self.resolve_heading(op))).cloned().unwrap_or_else(|| {
            let message = format!("the signature of `{}` depends on itself", operation.name);
            self.report(Diagnostic::error(codes::CYCLE, operation.span, message));
            let result = Some((self.error_type(), Access::Read));
            Rc::new(Heading {
                scope: operation.scope,
                params: vec![],
                enclosing: 0,
                inputs: vec![],
                outputs: vec![],
                result,
            })
        })
    }

    /// An operation is no candidate for the calls within its own signature.
    pub fn heading_is_busy(&self, op: OpId) -> bool {
        self.operations.ops[op].heading.is_busy()
    }

    pub fn heading_of(&self, func: FuncId) -> Option<Rc<Heading<'a>>> {
        Some(self.heading(self.op_of(func)?))
    }

    fn resolve_heading(&self, op: OpId) -> Heading<'a> {
        let operation = &self.operations.ops[op];
        let scope = self.new_scope(Some(operation.scope), ScopeKind::Signature);
        let enclosing = self.params_of(scope).len();
        let (mut inputs, mut outputs) = (vec![], vec![]);
        let result = match operation.source {
            Source::Declared(ast) => {
                inputs = ast.signature.inputs.iter().map(|input| self.input(input, scope)).collect();
                outputs = ast
                    .signature
                    .outputs
                    .iter()
                    .map(|output| self.output(output, &ast.name, scope))
                    .collect();
                let typed: Vec<_> =
                    ast.signature.outputs.iter().zip(outputs.iter().map(|output| output.ty)).collect();
                self.combined_output(&typed)
            }
            Source::Lambda(names, _, ty) => {
                let signature = self.operation_type(ty).expect("a lambda has an operation type");
                let input = |(name, &(mode, ty)): (&'a ast::Ident, _)| {
                    Parameter::new(Some(&name.text), name.span, ty, access_of(mode))
                };
                inputs = names.iter().zip(&signature.inputs).map(input).collect();
                signature
                    .output
                    .map(|output| (output.ty, if output.is_ref { Access::Ref } else { Access::Read }))
            }
            Source::Constant(object, _) => object.ty.as_ref().map(|spec| {
                (
                    self.constrain(self.resolve_type(spec, scope), &object.name, &spec.constraints, scope),
                    Access::Read,
                )
            }),
            Source::Value(_, ty) => ty.map(|ty| (ty, Access::Read)),
            Source::Predicate(_, ty) => {
                inputs.push(Parameter::new(Some(operation.name), operation.span, ty, Access::Read));
                Some((self.core(Core::Boolean), Access::Read))
            }
            Source::Entry(_) => None,
        };
        Heading { scope, params: self.params_of(scope), enclosing, inputs, outputs, result }
    }

    fn input(&self, input: &'a ast::Param, scope: ScopeId) -> Parameter<'a> {
        let ty = self.resolve_type(&input.ty, scope);
        if input.mode.is_global && !self.is_error(ty) && !self.is_concurrent(ty) {
            let message = "a `global` input must be a concurrent object, as there are no global variables";
            self.report(Diagnostic::error(codes::GLOBAL_VARIABLE, input.span, message));
        }
        input.name.iter().for_each(|name| self.record_use(name.span, name.span, Some(ty)));
        let name = input.name.as_ref().or(match &input.ty.kind {
            ast::TypeKind::Named(path) => Some(&path.last().name),
            ast::TypeKind::Generic { name, .. } => Some(name),
            _ => None,
        });
        let formal = name.filter(|_| input.is_module_value).map(|name| {
            let formal = self.types.formals.push(Formal::new(&name.text, name.span, FormalKind::Value));
            self.types.formals[formal].ty.get_or_init(|| ty);
            self.names.scopes[scope].formals.borrow_mut().push(formal);
            self.declare(scope, &name.text, name.span, Entity::Formal(formal));
            formal
        });
        Parameter {
            is_named: input.name.is_some(),
            lock: input.mode.lock,
            default: input.default.as_ref(),
            global: name.filter(|_| input.mode.is_global),
            formal,
            ..Parameter::new(
                name.map(|name| name.text.as_str()),
                name.map_or(input.span, |name| name.span),
                ty,
                input.mode.access,
            )
        }
    }

    fn output(&self, output: &'a ast::Param, operation: &'a ast::Ident, scope: ScopeId) -> Parameter<'a> {
        let ty = match &output.ty.kind {
            // `Result_Type is Matrix<Rows, Other::Cols>` computes a type, and leaves nothing to infer.
            ast::TypeKind::Generic { name, bound }
                if bound.last().actuals.as_ref().is_some_and(|actuals| !actuals.is_empty()) =>
            {
                let ty = self.path_type(bound, scope);
                self.declare(scope, &name.text, name.span, Entity::Alias(ty));
                self.subtype(ty, output.ty.optional, &[])
            }
            _ => self.resolve_type(&output.ty, scope),
        };
        if output.mode.lock.is_some() || output.mode.is_global {
            let message = "only an input can be `locked`, `queued` or `global`";
            self.report(Diagnostic::error(codes::OUTPUTS, output.span, message));
        }
        let name = output.name.as_ref().unwrap_or(operation);
        Parameter {
            is_named: output.name.is_some(),
            ..Parameter::new(Some(&name.text), name.span, ty, output.mode.access)
        }
    }

    /// The one result that stands for all the outputs.
    pub fn combined_output(&self, outputs: &[(&'a ast::Param, TypeId)]) -> Option<(TypeId, Access)> {
        match outputs {
            [] => None,
            [(output, ty)] => Some((*ty, output.mode.access)),
            _ => {
                let field = |&(output, ty): &(&'a ast::Param, TypeId)| {
                    if output.name.is_none() || output.mode.access != Access::Read {
                        let message = "each of several outputs must have a name, and none can be a `ref`";
                        self.report(Diagnostic::error(codes::OUTPUTS, output.span, message));
                    }
                    (output.name.as_ref().map_or("", |name| name.text.as_str()), ty)
                };
                Some((self.intern(TypeKind::Tuple(outputs.iter().map(field).collect())), Access::Read))
            }
        }
    }

    pub fn returns_place(&self, ty: TypeId, access: Access) -> bool {
        matches!(access, Access::Ref | Access::RefVar | Access::RefConst) && !self.is_view(ty)
    }

    pub fn profile(&self, func: FuncId) -> Rc<Profile> {
        let cache = &self.operations.funcs.facts(func).profile;
        cache.get().cloned().unwrap_or_else(|| {
            let profile = Rc::new(self.compute_profile(func));
            cache.get_or_init(|| profile).clone()
        })
    }

    fn compute_profile(&self, func: FuncId) -> Profile {
        let single = |input, access, result| Profile {
            inputs: vec![input],
            access: vec![access],
            result,
            result_access: access,
        };
        match &self.operations.funcs[func] {
            Func::Declared { op, .. } => {
                let (heading, subst) = (self.heading(*op), self.subst_for(func));
                let inferred =
                    || self.operations.ops[*op].value().map(|_| (self.inferred_type(*op), Access::Read));
                let (result, result_access) =
                    heading.result.or_else(inferred).unwrap_or((self.nothing(), Access::Read));
                Profile {
                    inputs: heading.inputs.iter().map(|input| self.subst(input.ty, &subst)).collect(),
                    access: heading.inputs.iter().map(|input| input.access).collect(),
                    result: self.subst(result, &subst),
                    result_access,
                }
            }
            Func::Intrinsic { signature, .. } => self.profile_of(signature),
            Func::Holds { polymorphic, .. } => single(*polymorphic, Access::Read, self.core(Core::Boolean)),
            Func::Part { polymorphic, ty } => single(*polymorphic, Access::Ref, *ty),
            Func::Accepts(inner) => {
                Profile { result: self.core(Core::Boolean), ..self.profile_of(&self.signature(*inner)) }
            }
            Func::Thunk(inner) => self.profile_of(&self.signature(*inner)),
        }
    }

    fn inferred_type(&self, op: OpId) -> TypeId {
        let operation = &self.operations.ops[op];
        if operation.checked.is_busy() {
            let message = format!("the value of `{}` depends on itself", operation.name);
            self.report(Diagnostic::error(codes::CYCLE, operation.span, message));
        }
        self.template(op).and_then(|template| template.output).map_or(self.error_type(), |output| output.ty)
    }

    fn profile_of(&self, signature: &Signature) -> Profile {
        Profile {
            inputs: signature.inputs.iter().map(|input| input.1).collect(),
            access: signature.inputs.iter().map(|input| access_of(input.0)).collect(),
            result: signature.output.map_or(self.nothing(), |output| output.ty),
            result_access: if signature.output.is_some_and(|output| output.is_ref) {
                Access::Ref
            } else {
                Access::Read
            },
        }
    }

    /// The signature of an operation, without the outer objects that a nested one takes.
    pub fn signature(&self, func: FuncId) -> Signature {
        let profile = self.profile(func);
        // Whether the result is a view is settled by the declaration, so that all instances agree.
        let declared = self
            .heading_of(func)
            .and_then(|heading| heading.result)
            .map_or(profile.result, |result| result.0);
        let output =
            Output { ty: profile.result, is_ref: self.returns_place(declared, profile.result_access) };
        Signature {
            inputs: profile
                .access
                .iter()
                .map(|&access| mode_of(access))
                .zip(profile.inputs.iter().copied())
                .collect(),
            output: (profile.result != self.nothing()).then_some(output),
        }
    }

    /// The operation that computes the default of an input of `func`.
    pub fn default_input(&self, func: FuncId, index: usize) -> Option<FuncId> {
        let heading = self.heading_of(func)?;
        let input = &heading.inputs[index];
        let default = input.default?;
        let default = *input
            .default_op
            .get_or_init(|| self.value_func("default", default, Some(input.ty), heading.scope));
        Some(self.subst_func(default, &Subst { owner: None, ..self.subst_for(func) }))
    }
}
