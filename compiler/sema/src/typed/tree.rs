//! Statements and expressions of the typed tree.
//!
//! The tree says nothing of storage. Where a value is needed and the expression is a place, the
//! meaning is a copy; lowering decides where copies become moves and in which region objects live.

use parasail_syntax::Span;

use super::{ConstId, FuncId, LabelId, LocalId, Mode, TypeId, Value};

/// Statements in order. The objects that they declare live to the end of the block.
pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

impl Stmt {
    /// The places to which the statement itself gives a whole new value.
    pub fn targets(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Assign { target, .. } => vec![target],
            StmtKind::Swap { left, right } => vec![left, right],
            StmtKind::Exit { assignments, .. } => assignments.iter().map(|each| &each.target).collect(),
            _ => vec![],
        }
    }

    /// The blocks that the statement holds directly.
    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match &mut self.kind {
            StmtKind::If { then, otherwise, .. } => vec![then, otherwise],
            StmtKind::Block { body, .. } | StmtKind::Loop { body, .. } | StmtKind::Locked { body, .. } => {
                vec![body]
            }
            StmtKind::Count(count) => vec![&mut count.body],
            StmtKind::Bag(bag) => vec![&mut bag.seed, &mut bag.iteration],
            StmtKind::Threads { threads, .. } => threads.iter_mut().collect(),
            StmtKind::Declare { .. }
            | StmtKind::Bind { .. }
            | StmtKind::Rebind { .. }
            | StmtKind::Assign { .. }
            | StmtKind::Swap { .. }
            | StmtKind::Evaluate(_)
            | StmtKind::Check(_)
            | StmtKind::Spawn { .. }
            | StmtKind::Then
            | StmtKind::Exit { .. }
            | StmtKind::Continue { .. }
            | StmtKind::Return(_) => vec![],
        }
    }
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    /// Declares an object, null if it has no initial value. `region_of` is the place after `for`.
    Declare {
        local: LocalId,
        value: Option<Expr>,
        region_of: Option<Expr>,
    },
    /// Declares a reference. If `place` is a computed value or part of one, that lives as long as the reference.
    Bind {
        local: LocalId,
        place: Expr,
    },
    /// Makes a reference designate another place that outlives it, as a loop's next value does.
    Rebind {
        local: LocalId,
        place: Expr,
    },
    /// The value is computed first, then the target. `A <== B` assigns a [`ExprKind::Move`].
    Assign {
        target: Expr,
        value: Expr,
    },
    Swap {
        left: Expr,
        right: Expr,
    },
    /// Evaluates an expression and drops its result.
    Evaluate(Expr),
    Check(Check),
    If {
        condition: Expr,
        then: Block,
        otherwise: Block,
    },
    Block {
        label: Option<LabelId>,
        body: Block,
    },
    /// Repeats until something leaves it.
    Loop {
        label: LabelId,
        body: Block,
    },
    Count(Box<Count>),
    Bag(Box<Bag>),
    /// Adds an iteration to an enclosing bag: a value or place for each of its parameters.
    Spawn {
        bag: LabelId,
        args: Vec<Expr>,
    },
    /// `A || B`.
    Threads {
        threads: Vec<Block>,
        schedule: Schedule,
    },
    /// The separator `then`: nothing after it starts before everything before it has ended.
    Then,
    /// Leaves a block or loop. The values are computed, the other threads within the construct are
    /// terminated, and then the assignments are made. Their targets name only objects outside it.
    Exit {
        label: LabelId,
        assignments: Vec<Assignment>,
    },
    /// Goes to the end of a labelled block, or of the current iteration of a loop or bag. Other threads
    /// go on: a parallel construct on the way passes the jump on only if all its threads took it.
    Continue {
        label: LabelId,
    },
    /// The expression is a place if the output is a reference, or else a null value.
    Return(Option<Expr>),
    /// Runs `body` under the lock of `object`, a place of a locking record type. It serves objects that
    /// are declared `concurrent` although their module is not.
    Locked {
        object: Expr,
        body: Block,
    },
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub target: Expr,
    pub value: Expr,
}

/// A loop whose counter takes each value from `low` to `high`. The three have one scalar type other
/// than a float, and the bounds are evaluated once.
#[derive(Clone, Debug)]
pub struct Count {
    pub label: LabelId,
    pub counter: LocalId,
    pub low: Expr,
    pub high: Expr,
    pub order: Order,
    pub body: Block,
}

#[derive(Clone, Debug)]
pub enum Order {
    Forward,
    Reverse,
    /// The source gives no direction.
    Any,
    /// The source gives no direction, and no iteration touches what another updates.
    Independent,
    Concurrent(Schedule),
}

/// What the race rule allows for the threads of one construct.
#[derive(Clone, Debug)]
pub enum Schedule {
    Parallel,
    InOrder,
    /// Parallel if the condition holds at the fork, and otherwise in order.
    ParallelIf(Box<Expr>),
}

/// A loop as a bag of iterations that may run in parallel. It ends when the bag is empty.
#[derive(Clone, Debug)]
pub struct Bag {
    pub label: LabelId,
    pub params: Vec<BagParam>,
    /// Spawns the first iterations.
    pub seed: Block,
    pub iteration: Block,
    pub schedule: Schedule,
}

#[derive(Clone, Copy, Debug)]
pub struct BagParam {
    pub local: LocalId,
    /// It designates a place that outlives the bag, instead of owning a value.
    pub is_ref: bool,
}

/// Faults unless `condition` holds.
#[derive(Clone, Debug)]
pub struct Check {
    pub kind: CheckKind,
    pub condition: Expr,
    /// Each `{}` stands for the next of `values`; `{{` and `}}` are braces.
    pub message: String,
    /// At most four, evaluated only on failure. Each is a scalar or a text.
    pub values: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum CheckKind {
    Index,
    Null,
    Range,
    Overflow,
    Division,
    Precondition,
    Postcondition,
    Assertion,
    /// What the prover takes for granted. It is in no program that is built.
    Assumption,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// For a call without a result, any concrete type.
    pub ty: TypeId,
    pub span: Span,
}

/// `Local`, `Constant` and calls with a `ref` output are places. `Field`, `NotNull`, `Payload` and
/// `Retype` are places when their operand is, and a `ref` field always is.
#[derive(Clone, Debug)]
pub enum ExprKind {
    Value(Value),
    Constant(ConstId),
    Local(LocalId),
    Field {
        record: Box<Expr>,
        index: usize,
    },
    /// Faults if the operand is null.
    NotNull(Box<Expr>),
    IsNull(Box<Expr>),
    /// Takes the value out of a place and leaves null there.
    Move(Box<Expr>),
    /// One expression for each field, in order; a place for a `ref` field. Moves happen last.
    Record(Vec<Expr>),
    /// One argument for each parameter, in order. An argument of mode `Var` or `Ref` that is no place
    /// is held in a temporary until the statement ends.
    Call {
        func: FuncId,
        args: Vec<Arg>,
    },
    /// An operation as a value: `captured` supplies its last parameters, by reference.
    Operation {
        func: FuncId,
        captured: Vec<Arg>,
    },
    CallValue {
        operation: Box<Expr>,
        args: Vec<Arg>,
    },
    /// Tests the result of `"=?"`.
    Compare {
        ordering: Box<Expr>,
        relation: Relation,
    },
    /// Also `and then`, `or else` and `==>`.
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// Statements, then a value that may use what they declare. No jump leaves the statements.
    Block {
        body: Block,
        value: Box<Expr>,
    },
    /// Makes a polymorphic value that holds the operand, or null if that is null.
    Wrap(Box<Expr>),
    /// Whether a polymorphic operand holds exactly the type `member`. Null holds none.
    Holds {
        value: Box<Expr>,
        member: TypeId,
    },
    /// What a polymorphic operand holds, which is known to have this expression's type.
    Payload(Box<Expr>),
    /// The operand as another type of the same representation, or as another polymorphic type.
    Retype(Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Arg {
    pub mode: Mode,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

impl Relation {
    /// The relation with its operands exchanged.
    pub fn converse(self) -> Relation {
        match self {
            Relation::Less => Relation::Greater,
            Relation::LessOrEqual => Relation::GreaterOrEqual,
            Relation::GreaterOrEqual => Relation::LessOrEqual,
            Relation::Greater => Relation::Less,
            Relation::Equal | Relation::NotEqual => self,
        }
    }

    /// Bit `n` is set if the relation holds for the Ordering whose position is `n`.
    pub fn mask(self) -> u8 {
        match self {
            Relation::Less => 0b0001,
            Relation::LessOrEqual => 0b0011,
            Relation::Equal => 0b0010,
            Relation::NotEqual => 0b1101,
            Relation::GreaterOrEqual => 0b0110,
            Relation::Greater => 0b0100,
        }
    }
}
