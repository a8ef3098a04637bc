//! Operations: their declarations, their signatures, and which of them a type has.

mod constants;
mod heading;
mod implementation;
mod lookup;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use parasail_syntax::{Span, ast};

use crate::body::Conversion;
use crate::database::{Sema, op};
use crate::eval::Stop;
use crate::names::{Meaning, ModuleId, ScopeId, Visibility, Want, mentions_name};
use crate::table::{Interner, Lazy, Memo, Table};
use crate::typed::{Arithmetic, ConstId, FuncId, Function, Intrinsic, Mode, Signature, TypeId, Value};
use crate::types::{Actual, Args, Subst, signature_types};
pub use constants::{Const, returned};
pub use heading::{Heading, Parameter, Profile, mode_of};
pub use implementation::Target;
pub use lookup::Candidate;

index_vec::define_index_type! {
    /// The declaration of an operation, before any actuals are applied.
    pub struct OpId = u32;
}

pub struct Operation<'a> {
    pub name: &'a str,
    pub span: Span,
    pub scope: ScopeId,
    /// The module that declares it directly.
    pub module: Option<ModuleId>,
    pub visibility: Visibility,
    pub in_library: bool,
    pub source: Source<'a>,
    /// For a nested operation, the outermost one, with which it is checked.
    pub family: Option<OpId>,
    /// The separate declaration that has the body.
    pub definition: Cell<Option<OpId>>,
    /// The reverse of `definition`.
    pub declaration: Cell<Option<OpId>>,
    /// The outer objects that a nested operation takes after its own inputs.
    pub captures: OnceCell<Vec<(Mode, TypeId)>>,
    /// Becomes ready when the body has been checked.
    pub checked: Lazy<()>,
    /// The checked body, which still mentions formals. There is none after an error.
    pub template: RefCell<Option<Rc<Function>>>,
    heading: Lazy<Rc<Heading<'a>>>,
    equivalent: Lazy<Option<FuncId>>,
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Declared(&'a ast::Operation),
    /// A lambda, with its operation type.
    Lambda(&'a [ast::Ident], &'a ast::LambdaBody, TypeId),
    /// The initial value of a module's constant.
    Constant(&'a ast::ObjectDecl, &'a ast::Expr),
    /// A default or a module actual, with its type unless that is to be inferred.
    Value(&'a ast::Expr, Option<TypeId>),
    /// A constraint on a type, in which the operation's name stands for the value.
    Predicate(&'a ast::Expr, TypeId),
    /// The start of the program, which calls the user's entry point if there is one.
    Entry(Option<FuncId>),
}

impl<'a> Operation<'a> {
    pub fn declared(&self) -> Option<&'a ast::Operation> {
        if let Source::Declared(ast) = self.source { Some(ast) } else { None }
    }

    pub fn body(&self) -> Option<&'a ast::OperationBody> {
        self.declared()?.body.as_ref()
    }

    pub fn value(&self) -> Option<&'a ast::Expr> {
        if let Source::Constant(_, value) | Source::Value(value, _) = self.source {
            Some(value)
        } else {
            None
        }
    }
}

/// Says that an operation is used for a type other than the one that it was declared for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner {
    /// The type as the operation's own signature mentions it.
    pub declared: TypeId,
    /// A formal, an extension, a `new` type or a polymorphic type that takes its place.
    pub actual: TypeId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Func {
    Declared {
        op: OpId,
        args: Args,
        owner: Option<Owner>,
    },
    /// An intrinsic that desugaring calls directly.
    Intrinsic {
        intrinsic: Intrinsic,
        signature: Signature,
    },
    /// Whether a polymorphic value holds a `ty`, or a kind of it if `ty` is polymorphic too.
    Holds {
        polymorphic: TypeId,
        ty: TypeId,
    },
    /// The `ty` that a polymorphic object holds, or the part of that type of what it holds.
    Part {
        polymorphic: TypeId,
        ty: TypeId,
    },
    /// Just calls an operation that has no code of its own, so that it can be passed as a value.
    Thunk(FuncId),
    /// Whether some inputs meet the preconditions of an operation.
    Accepts(FuncId),
}

impl Func {
    /// Everything in the id that may mention a formal.
    pub fn actuals(&self) -> Vec<Actual> {
        match self {
            Func::Declared { args, owner, .. } => {
                args.iter().copied().chain(owner.map(|owner| Actual::Type(owner.actual))).collect()
            }
            Func::Intrinsic { signature, .. } => signature_types(signature).map(Actual::Type).collect(),
            Func::Holds { polymorphic, ty } | Func::Part { polymorphic, ty } => {
                vec![Actual::Type(*polymorphic), Actual::Type(*ty)]
            }
            Func::Thunk(_) | Func::Accepts(_) => vec![],
        }
    }
}

pub struct FuncFacts {
    generic: bool,
    profile: OnceCell<Rc<Profile>>,
}

#[derive(Default)]
pub struct Operations<'a> {
    pub ops: Table<OpId, Operation<'a>>,
    pub funcs: Interner<FuncId, Func, FuncFacts>,
    pub consts: Interner<ConstId, Const, ()>,
    declared: Memo<(ModuleId, &'a str), Rc<[OpId]>>,
    of_type: Memo<(TypeId, &'a str), Rc<[Candidate]>>,
    pub conversions: Memo<(TypeId, TypeId), Option<Conversion>>,
    /// Whether a literal meets the preconditions of a `"from_univ"`.
    literals: Memo<(FuncId, Value), bool>,
    /// The value of each constant, or the limit that computing it ran into.
    values: Memo<FuncId, Result<Value, Stop>>,
    simplest: Memo<FuncId, FuncId>,
    symbolic: Memo<constants::Symbolic, ConstId>,
}

impl<'a> Sema<'a> {
    pub fn new_operation(
        &self,
        name: &'a str,
        span: Span,
        scope: ScopeId,
        source: Source<'a>,
    ) -> Operation<'a> {
        Operation {
            name,
            span,
            scope,
            module: None,
            visibility: Visibility::Public,
            in_library: self.in_library(span),
            source,
            family: None,
            definition: Cell::new(None),
            declaration: Cell::new(None),
            captures: OnceCell::new(),
            checked: Lazy::default(),
            template: RefCell::new(None),
            heading: Lazy::default(),
            equivalent: Lazy::default(),
        }
    }

    pub fn declare_operation(
        &self,
        ast: &'a ast::Operation,
        scope: ScopeId,
        module: Option<ModuleId>,
        visibility: Visibility,
    ) -> OpId {
        let mut operation = self.new_operation(&ast.name.text, ast.name.span, scope, Source::Declared(ast));
        (operation.module, operation.visibility) = (module, visibility);
        self.operations.ops.push(operation)
    }

    pub fn declare_nested(&self, mut operation: Operation<'a>, family: OpId) -> OpId {
        operation.family = Some(family);
        self.operations.ops.push(operation)
    }

    /// A constraint that mentions an object of the operation around it is nested in that operation.
    pub fn declare_predicate(
        &self,
        name: &'a ast::Ident,
        ty: TypeId,
        condition: &'a ast::Expr,
        scope: ScopeId,
    ) -> FuncId {
        let mut operation = self.new_operation(
            &name.text,
            condition.span,
            scope,
            Source::Predicate(condition, self.bare(ty)),
        );
        let family = Cell::new(None);
        mentions_name(condition, &|other| {
            if other.text != name.text
                && let Some(Meaning::Object(object)) = self.lookup(scope, other, Want::Value)
            {
                family.set(Some(object.family));
            }
            false
        });
        operation.family = family.get();
        self.own_func(self.operations.ops.push(operation))
    }

    pub fn func(&self, func: Func) -> FuncId {
        self.operations.funcs.intern(func, |func| {
            let generic = match func {
                Func::Thunk(inner) | Func::Accepts(inner) => self.is_generic_func(*inner),
                _ => self.are_generic(&func.actuals()),
            };
            FuncFacts { generic, profile: OnceCell::new() }
        })
    }

    pub fn is_generic_func(&self, func: FuncId) -> bool {
        self.operations.funcs.facts(func).generic
    }

    /// An operation as code beside it sees it, with each formal standing for itself.
    pub fn own_func(&self, op: OpId) -> FuncId {
        self.func(Func::Declared { op, args: self.identity(&self.heading(op).params), owner: None })
    }

    pub fn op_of(&self, func: FuncId) -> Option<OpId> {
        if let Func::Declared { op, .. } = self.operations.funcs[func] { Some(op) } else { None }
    }

    pub fn operation_of(&self, func: FuncId) -> Option<&Operation<'a>> {
        Some(&self.operations.ops[self.op_of(func)?])
    }

    pub fn is_library_func(&self, func: FuncId) -> bool {
        self.operation_of(func).is_none_or(|operation| operation.in_library)
    }

    pub fn func_name(&self, func: FuncId) -> &'a str {
        match &self.operations.funcs[func] {
            Func::Declared { op, .. } => self.operations.ops[*op].name,
            Func::Intrinsic { intrinsic, .. } => match intrinsic {
                Intrinsic::Compare => op!("=?"),
                Intrinsic::Arithmetic(Arithmetic::Add) => op!("+"),
                Intrinsic::Arithmetic(Arithmetic::Subtract) => op!("-"),
                Intrinsic::Unary(_) => op!("not"),
                _ => op!("convert"),
            },
            Func::Holds { .. } => "holds",
            Func::Part { .. } => "part",
            Func::Thunk(inner) => self.func_name(*inner),
            Func::Accepts(_) => "accepts",
        }
    }

    /// Maps the formals of an operation to the actuals of `func`.
    pub fn subst_for(&self, func: FuncId) -> Subst {
        match &self.operations.funcs[func] {
            Func::Declared { op, args, owner } => {
                Subst { owner: *owner, ..Subst::new(&self.heading(*op).params, args) }
            }
            _ => Subst::default(),
        }
    }

    /// The declaration of an operation that has its body.
    pub fn definition(&self, op: OpId) -> OpId {
        self.operations.ops[op].definition.get().unwrap_or(op)
    }

    /// The declaration of an operation that its callers see.
    pub fn declaration(&self, op: OpId) -> OpId {
        self.operations.ops[op].declaration.get().unwrap_or(op)
    }
}
