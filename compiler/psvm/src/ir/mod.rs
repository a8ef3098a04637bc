//! PSVM: a typed control-flow graph for each fully instantiated operation.
//!
//! Locals are mutable slots. Reading a place copies its bits and nothing more: which slot owns the
//! storage behind those bits is settled by lowering, with explicit copies, moves and releases.

mod flow;
mod instruction;
mod parts;
mod tidy;
mod types;

use std::rc::Rc;

use index_vec::IndexVec;
pub use parasail_sema::typed::{Arithmetic, AtomicOp, CheckKind, Relation, Scalar, Unary};
use parasail_syntax::Span;
use rustc_hash::FxHashMap;

pub use instruction::*;
pub use parts::*;
pub use types::*;

index_vec::define_index_type! {
    pub struct FuncId = u32;
}
index_vec::define_index_type! {
    pub struct GlobalId = u32;
}
index_vec::define_index_type! {
    pub struct LocalId = u32;
}
index_vec::define_index_type! {
    pub struct BlockId = u32;
}

#[derive(Clone, Debug)]
pub struct Program {
    pub types: Types,
    pub functions: IndexVec<FuncId, Function>,
    pub globals: IndexVec<GlobalId, Global>,
    /// The enumeration literals of the program, each with its `#`. A literal's value is its position.
    pub enumerations: Vec<Rc<str>>,
    /// Takes and returns nothing.
    pub entry: FuncId,
    /// For a function whose callers check its preconditions, one that does only that. It has the same
    /// parameters and then a site, and is never called: the analysis assumes that it has returned.
    pub preconditions: FxHashMap<FuncId, FuncId>,
    /// Whether the program is the single-threaded baseline.
    pub sequential: bool,
}

/// A module constant, which the entry function computes before anything reads it.
#[derive(Clone, Debug)]
pub struct Global {
    pub name: String,
    pub ty: Ty,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// Readable, and not always unique.
    pub name: String,
    pub span: Span,
    pub in_library: bool,
    pub inlining: Inlining,
    pub params: Vec<Param>,
    pub result: Option<Ty>,
    pub locals: IndexVec<LocalId, Local>,
    /// Execution starts at the first.
    pub blocks: IndexVec<BlockId, Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inlining {
    Always,
    Automatic,
    /// Seldom run: compile it for size and keep it out of line.
    Cold,
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub local: LocalId,
    pub hand_off: HandOff,
}

/// What hand-off semantics promises about the object behind an address parameter, during the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HandOff {
    /// Nothing; or the parameter is no address.
    None,
    /// Nobody writes it.
    ReadOnly,
    /// It is reached only through this parameter.
    Exclusive,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub ty: Ty,
    /// The source object that the local holds, or whose address it holds.
    pub name: Option<(String, Span)>,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub instructions: Vec<Instruction>,
    pub terminator: Terminator,
    /// The source of the terminator.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Terminator {
    Jump(BlockId),
    /// `condition` is a byte, 0 or 1.
    Branch {
        condition: Operand,
        then: BlockId,
        otherwise: BlockId,
        hint: Hint,
    },
    Return(Option<Operand>),
    /// A failed check. Each `{}` of the message shows the next value, a scalar or text.
    Fault {
        kind: CheckKind,
        site: Operand,
        message: String,
        values: Vec<Operand>,
    },
    Unreachable,
}

/// How often a branch goes to `then`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hint {
    None,
    Unlikely,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub base: Base,
    pub projections: Vec<Projection>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Local(LocalId),
    Global(GlobalId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Projection {
    Field(u32),
    /// The object behind an address or a box that is not null.
    Deref,
    /// What a polymorphic value holds, known to be of this type.
    Payload(Ty),
}

impl Place {
    pub fn project(&self, projection: Projection) -> Place {
        let mut place = self.clone();
        place.projections.push(projection);
        place
    }

    pub fn field(&self, index: usize) -> Place {
        self.project(Projection::Field(index as u32))
    }

    pub fn deref(&self) -> Place {
        self.project(Projection::Deref)
    }

    /// Whether it lies within its base, with no pointer between.
    pub fn is_direct(&self) -> bool {
        self.projections.iter().all(|step| matches!(step, Projection::Field(_)))
    }

    /// The local, if the place is the whole of one.
    pub fn as_local(&self) -> Option<LocalId> {
        match self.base {
            Base::Local(local) if self.projections.is_empty() => Some(local),
            _ => None,
        }
    }
}

impl From<LocalId> for Place {
    fn from(local: LocalId) -> Place {
        Place { base: Base::Local(local), projections: Vec::new() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// The bits that the place holds when the instruction runs.
    Read(Place),
    Constant(Constant),
}

impl From<Place> for Operand {
    fn from(place: Place) -> Operand {
        Operand::Read(place)
    }
}

impl From<LocalId> for Operand {
    fn from(local: LocalId) -> Operand {
        Operand::Read(local.into())
    }
}

impl From<Constant> for Operand {
    fn from(constant: Constant) -> Operand {
        Operand::Constant(constant)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    /// The bits of a scalar; a `Univ_Integer` is small.
    Scalar(Scalar, i64),
    /// A text that owns no storage.
    Text(Rc<str>),
    /// The null of any type. A null record has null fields, a null lock is free, a null buffer or text
    /// has length 0, and releasing a null does nothing.
    Null(Ty),
    EmptyBuffer(Ty),
    /// The outermost region, which lasts as long as the program.
    CommonRegion,
    Code(FuncId),
    Site(Span),
    /// A site in a user's operation that has been put in line, and the calls that led to it, innermost first.
    InlinedSite(Span, Rc<[InlinedCall]>),
    /// The site of a check that the analysis has proved, so that its failure is the compiler's own.
    ProvedSite(Span),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct InlinedCall {
    pub callee: String,
    pub span: Span,
}

impl Operand {
    pub const COMMON_REGION: Operand = Operand::Constant(Constant::CommonRegion);

    pub fn word(value: i64) -> Operand {
        Constant::Scalar(Scalar::Word, value).into()
    }

    /// The place in the source, if this is a constant site that the program itself may fault at.
    pub fn site_span(&self) -> Option<Span> {
        match self {
            Operand::Constant(Constant::Site(span) | Constant::InlinedSite(span, _)) => Some(*span),
            _ => None,
        }
    }

    pub fn boolean(value: bool) -> Operand {
        Constant::Scalar(Scalar::Byte, value.into()).into()
    }
}

impl Function {
    /// Adds a block that hands the parameters to a function with the same signature, and returns its result.
    pub fn forward_to(&mut self, other: FuncId) -> BlockId {
        let (result, span) = (self.result.map(|ty| self.locals.push(Local { ty, name: None })), self.span);
        let args = self.params.iter().map(|param| param.local.into()).collect();
        let op = Op::Call { result: result.map(Place::from), callee: Callee::Function(other), args };
        let terminator = Terminator::Return(result.map(Operand::from));
        self.blocks.push(Block { instructions: vec![Instruction { op, span }], terminator, span })
    }

    pub fn place_type(&self, place: &Place, types: &Types, globals: &IndexVec<GlobalId, Global>) -> Ty {
        let base = match place.base {
            Base::Local(local) => self.locals[local].ty,
            Base::Global(global) => globals[global].ty,
        };
        place.projections.iter().fold(base, |ty, &projection| types.project(ty, projection))
    }

    pub fn operand_type(&self, operand: &Operand, types: &Types, globals: &IndexVec<GlobalId, Global>) -> Ty {
        match operand {
            Operand::Read(place) => self.place_type(place, types, globals),
            Operand::Constant(constant) => constant.ty(),
        }
    }
}

impl Constant {
    pub fn ty(&self) -> Ty {
        match self {
            Constant::Scalar(scalar, _) => Ty::scalar(*scalar),
            Constant::Text(_) => Ty::TEXT,
            Constant::Null(ty) | Constant::EmptyBuffer(ty) => *ty,
            Constant::CommonRegion => Ty::REGION,
            Constant::Code(_) => Ty::CODE,
            Constant::Site(_) | Constant::InlinedSite(..) | Constant::ProvedSite(_) => Ty::SITE,
        }
    }
}
