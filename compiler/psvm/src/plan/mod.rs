//! Decisions made on the typed tree before it is lowered: what forks, which copies become moves, and in
//! which region each object lives.

mod accessors;
pub mod aliases;
pub mod build;
mod constants;
pub mod copies;
pub mod effects;
pub mod escapes;
mod extent;
mod forks;
mod live;
mod moves;
pub mod reduction;
pub mod regions;
pub mod stages;
mod tidy;
pub mod traits;
mod windows;

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexMap;
use parasail_sema::typed::visit::{Visit, walk_stmt};
use parasail_sema::typed::{
    Body, BufferOp, Expr, ExprKind, FuncId, Function, Intrinsic, LabelId, LocalId, Mode, Program, Repr,
    Signature, Stmt, StmtKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Parallelism;
use crate::remark::Remarks;
use accessors::Accessors;
use aliases::Aliases;
use effects::EffectTable;
use regions::{Home, Homes};
use traits::TraitTable;
use windows::Windows;

/// The place into which an operation would copy a read-only input, so that a caller who has finished with
/// the argument can hand it over instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink {
    Result,
    /// The `var` parameter at this position.
    Param(usize),
}

/// What is known of the whole program.
pub struct Facts {
    pub program: Program,
    pub traits: TraitTable,
    pub effects: EffectTable,
    pub windows: Windows,
    accessors: Accessors,
    pub remarks: Remarks,
    /// The loops that have been put in two [`stages`].
    pub staged_loops: FxHashSet<(FuncId, LabelId)>,
    sinks: RefCell<FxHashMap<FuncId, Rc<[Option<Sink>]>>>,
}

/// One function, ready to lower.
pub struct Plan {
    /// With every last use spelt out as a move.
    pub function: Function,
    pub aliases: Aliases,
    pub homes: Homes,
}

impl Facts {
    pub fn new(mut program: Program, parallelism: Parallelism) -> Facts {
        let traits = TraitTable::new(&program);
        for function in program.functions.values_mut() {
            tidy::drop_unused_objects(function, &traits);
            tidy::spawn_first_value_last(function);
        }
        let windows = Windows::add_twins(&mut program);
        let accessors = Accessors::add_twins(&mut program, &traits);
        let effects = EffectTable::new(&program);
        let (remarks, staged_loops, sinks) = Default::default();
        let mut facts = Facts { program, traits, effects, windows, accessors, remarks, staged_loops, sinks };
        let mut staged_loops = FxHashSet::default();
        let rewritten: IndexMap<FuncId, Function> = (facts.program.functions.iter())
            .map(|(&id, function)| {
                let mut function = function.clone();
                constants::alias_where_never_updated(&mut function, &facts);
                copies::move_replaced_elements(&mut function, &facts);
                copies::narrow_in_place(&mut function, &facts);
                windows::pass_windows(&mut function, &facts);
                forks::add_implicit_forks(&mut function, &facts, parallelism);
                if parallelism == Parallelism::Implicit {
                    staged_loops.extend(
                        stages::separate_stages(&mut function, &facts).into_iter().map(|label| (id, label)),
                    );
                }
                (id, function)
            })
            .collect();
        (facts.program.functions, facts.staged_loops) = (rewritten, staged_loops);
        facts
    }

    pub fn function(&self, id: FuncId) -> &Function {
        &self.program.functions[&id]
    }

    /// The signature of an expression that gives an operation.
    pub fn signature(&self, operation: &Expr) -> &Signature {
        match traits::repr(&self.program, operation.ty) {
            Repr::Operation(signature) => signature,
            other => panic!("a call through a value of {other:?}"),
        }
    }

    /// Whether an expression designates an object, rather than computing a new value.
    pub fn is_place(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Local(_) | ExprKind::Constant(_) => true,
            ExprKind::Field { record, index } => {
                traits::record(&self.program, record.ty).fields[*index].is_ref || self.is_place(record)
            }
            ExprKind::NotNull(inner) | ExprKind::Payload(inner) | ExprKind::Retype(inner) => {
                self.is_place(inner)
            }
            ExprKind::Call { func, .. } => {
                self.function(*func).output.is_some_and(|output| output.is_ref) || self.windows.is_twin(*func)
            }
            ExprKind::CallValue { operation, .. } => {
                self.signature(operation).output.is_some_and(|output| output.is_ref)
            }
            ExprKind::Block { body, value } => {
                let mut own = false;
                aliases::roots(value, self, &mut |root| own |= declares(body, root));
                !own && self.is_place(value)
            }
            _ => false,
        }
    }

    /// The sink of each parameter of a function.
    pub fn sinks(&self, id: FuncId) -> Rc<[Option<Sink>]> {
        if let Some(known) = self.sinks.borrow().get(&id) {
            return known.clone();
        }
        let function = self.function(id);
        // A recursive call met while this is being worked out sees no sinks, which is always safe.
        self.sinks.borrow_mut().insert(id, vec![None; function.params.len()].into());
        let sinks: Rc<[_]> = self.find_sinks(function).into();
        self.sinks.borrow_mut().insert(id, sinks.clone());
        sinks
    }

    fn find_sinks(&self, function: &Function) -> Vec<Option<Sink>> {
        let mut sinks = vec![None; function.params.len()];
        let ownable = |position: usize| {
            let param = function.params[position];
            param.mode == Mode::Value && self.traits[function.locals[param.local].ty].worth_handing_over()
        };
        match function.body {
            Body::Statements(_) => {
                let positions: Vec<usize> = (0..sinks.len()).filter(|&position| ownable(position)).collect();
                if positions.is_empty() {
                    return sinks;
                }
                let local = |position: usize| function.params[position].local;
                let owned: Vec<_> = positions.iter().map(|&position| (local(position), None)).collect();
                let homes = self.plan(function.clone(), &owned).homes;
                for position in positions {
                    sinks[position] = match homes.of(local(position)) {
                        Home::Result => Some(Sink::Result),
                        Home::With(other) => (function.params.iter())
                            .position(|param| param.local == other && param.mode.updates())
                            .map(Sink::Param),
                        Home::Common | Home::Own => None,
                    };
                }
            }
            Body::Intrinsic(Intrinsic::Buffer(BufferOp::Push)) if ownable(1) => {
                sinks[1] = Some(Sink::Param(0))
            }
            Body::Intrinsic(Intrinsic::Convert) if ownable(0) => sinks[0] = Some(Sink::Result),
            Body::Intrinsic(_) | Body::Runtime(_) | Body::Foreign(_) => {}
        }
        sinks
    }

    /// Plans a function whose caller hands over the `owned` parameters, each in the region of its sink.
    pub fn plan(&self, mut function: Function, owned: &[(LocalId, Option<Sink>)]) -> Plan {
        let aliases = Aliases::new(&function, self);
        moves::move_last_uses(&mut function, owned, &aliases, self);
        // The new moves update their sources.
        let mut aliases = Aliases::new(&function, self);
        if !function.in_library {
            for spare_copies in [constants::alias_where_unchanged, accessors::call_twins] {
                spare_copies(&mut function, &aliases, self);
                aliases = Aliases::new(&function, self);
            }
        }
        let homes = Homes::infer(&function, owned, &aliases, self);
        Plan { function, aliases, homes }
    }
}

/// Whether one of these statements declares the object.
pub fn declares(block: &[Stmt], object: LocalId) -> bool {
    block.iter().any(|stmt| matches!(stmt.kind, StmtKind::Declare { local, .. } if local == object))
}

/// The objects and references that are declared anywhere within these statements.
pub fn declared_within(block: &[Stmt]) -> FxHashSet<LocalId> {
    struct Declared(FxHashSet<LocalId>);
    impl Visit for Declared {
        fn stmt(&mut self, stmt: &Stmt) {
            match &stmt.kind {
                StmtKind::Declare { local, .. } | StmtKind::Bind { local, .. } => _ = self.0.insert(*local),
                StmtKind::Count(count) => _ = self.0.insert(count.counter),
                StmtKind::Bag(bag) => self.0.extend(bag.params.iter().map(|param| param.local)),
                _ => {}
            }
            walk_stmt(self, stmt);
        }
    }
    let mut declared = Declared(FxHashSet::default());
    declared.block(block);
    declared.0
}

/// The statements of a function; none if it is imported.
pub fn statements(function: &Function) -> &[Stmt] {
    match &function.body {
        Body::Statements(block) => block,
        Body::Intrinsic(_) | Body::Runtime(_) | Body::Foreign(_) => &[],
    }
}
