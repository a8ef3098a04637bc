//! Whole-program effects. They decide who pays for parallelism: a function with none compiles like C.

use std::ops::BitOrAssign;

use parasail_sema::typed::visit::{Visit, walk_expr, walk_stmt};
use parasail_sema::typed::{
    AtomicOp, Body, ConstantDefinition, Expr, ExprKind, FuncId, Function, Intrinsic, LocalId, Mode, Program,
    Repr, Stmt, StmtKind, Value,
};
use parasail_syntax::Span;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::extent::{Extent, extents};
use super::{statements, traits};

/// How a remark says that several things are [`Effects::ordered`].
pub const ORDERED: &str = "do I/O or use a concurrent object";

/// A nest of loops with no more steps than this is over before a thief would take it.
const SHORT_NEST: u32 = 128;
/// A nest with this many steps takes several times as long as putting its result aside.
const SUBSTANTIAL_NEST: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// Does I/O or uses shared state, so the compiler must not reorder it by itself.
    pub ordered: bool,
    /// May wait for another thread: in a queue, in a delay, or by polling.
    pub blocks: bool,
    /// May wait other than by polling.
    pub parks: bool,
    /// May wait in the queue of a concurrent object.
    pub queues: bool,
    /// Learns something from a concurrent object, so a loop around it may be polling.
    pub observes: bool,
    /// Loops or recurses.
    pub repeats: bool,
    /// How often the innermost body of its longest nest of loops runs; the greatest number if that is unknown.
    steps: u32,
    /// Recurses, or has a loop outside the library that is not short: work that may be long enough to fork or to cancel.
    pub heavy: bool,
    /// Has a loop outside the library that does not plainly head for its end.
    pub endless: bool,
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Effects) {
        self.ordered |= other.ordered;
        self.blocks |= other.blocks;
        self.parks |= other.parks;
        self.queues |= other.queues;
        self.observes |= other.observes;
        self.repeats |= other.repeats;
        self.steps = self.steps.max(other.steps);
        self.heavy |= other.heavy;
        self.endless |= other.endless;
    }
}

impl Effects {
    /// The steps of its longest nest of loops, if it has only short ones.
    pub fn known_steps(self) -> Option<u32> {
        (1..=SHORT_NEST).contains(&self.steps).then_some(self.steps)
    }

    /// Whether it pays to compute many of these in parallel, and gather their results afterwards.
    pub fn is_substantial(self) -> bool {
        self.heavy || self.known_steps().is_some_and(|steps| steps >= SUBSTANTIAL_NEST)
    }

    /// Whether a picothread that has been told to terminate must be able to stop in the middle of it.
    pub fn interruptible(self) -> bool {
        self.heavy || self.blocks
    }
}

pub struct EffectTable {
    functions: FxHashMap<FuncId, Effects>,
    /// Those of every operation that is used as a value, by its number of inputs.
    values: FxHashMap<usize, Effects>,
    /// The same for functions that may call each other, and absent for one that is not recursive.
    cycles: FxHashMap<FuncId, NodeIndex>,
    extents: FxHashMap<Span, Extent>,
}

/// What a call may reach.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Function(FuncId),
    /// Any operation value with this many inputs.
    Value(usize),
}

impl EffectTable {
    pub fn new(program: &Program) -> EffectTable {
        let graph = CallGraph::new(program);
        let mut table = EffectTable {
            functions: FxHashMap::default(),
            values: graph.capturing.clone(),
            cycles: FxHashMap::default(),
            extents: extents(program),
        };
        // Callees come before their callers.
        for component in petgraph::algo::tarjan_scc(&graph.edges) {
            let recursive = component.len() > 1 || graph.edges.contains_edge(component[0], component[0]);
            for &index in component.iter().filter(|_| recursive) {
                if let Node::Function(id) = graph.edges[index] {
                    table.cycles.insert(id, component[0]);
                }
            }
            let mut changed = true;
            while std::mem::take(&mut changed) {
                for &index in &component {
                    let mut effects = table.derive(program, &graph, index);
                    let blocks = matches!(graph.edges[index], Node::Function(id) if table.polls_by_recursion(program, id));
                    effects |= Effects { repeats: recursive, heavy: recursive, blocks, ..Effects::default() };
                    let known = match graph.edges[index] {
                        Node::Function(id) => table.functions.entry(id).or_default(),
                        Node::Value(inputs) => table.values.entry(inputs).or_default(),
                    };
                    effects |= *known;
                    changed |= recursive && effects != *known;
                    *known = effects;
                }
            }
        }
        table
    }

    pub fn of_function(&self, id: FuncId) -> Effects {
        self.functions.get(&id).copied().unwrap_or_default()
    }

    /// Those of a call through an operation value with this many inputs.
    pub fn of_value(&self, inputs: usize) -> Effects {
        self.values.get(&inputs).copied().unwrap_or_default()
    }

    pub fn of_block(&self, block: &[Stmt], in_library: bool) -> Effects {
        let mut scan = Scan { table: self, in_library, found: Effects::default() };
        scan.block(block);
        scan.found
    }

    pub fn of_expr(&self, expr: &Expr, in_library: bool) -> Effects {
        let mut scan = Scan { table: self, in_library, found: Effects::default() };
        scan.expr(expr);
        scan.found
    }

    /// Whether a part of a function's body makes a call that may lead back to that function.
    pub fn calls_back(&self, block: &[Stmt], func: FuncId) -> bool {
        self.recursive_calls(block, func) > 0
    }

    /// Whether a function may be waiting for another thread by calling itself. One that branches is a search.
    pub fn polls_by_recursion(&self, program: &Program, func: FuncId) -> bool {
        let function = &program.functions[&func];
        !function.in_library
            && function.lock.is_none()
            && self.recursive_calls(statements(function), func) == 1
            && self.of_block(statements(function), false).observes
    }

    /// A call within a loop counts twice.
    fn recursive_calls(&self, block: &[Stmt], func: FuncId) -> usize {
        let Some(&cycle) = self.cycles.get(&func) else { return 0 };
        let mut search = CallsInto { table: self, cycle, found: 0 };
        search.block(block);
        search.found
    }

    fn derive(&self, program: &Program, graph: &CallGraph, index: NodeIndex) -> Effects {
        match graph.edges[index] {
            Node::Function(id) => self.of_definition(program, &program.functions[&id]),
            Node::Value(_) => {
                let mut effects = Effects::default();
                for callee in graph.edges.neighbors(index) {
                    if let Node::Function(id) = graph.edges[callee] {
                        effects |= self.of_function(id);
                    }
                }
                effects
            }
        }
    }

    fn of_definition(&self, program: &Program, function: &Function) -> Effects {
        let mut effects = self.of_block(&function.preconditions, function.in_library);
        effects |= match &function.body {
            Body::Statements(block) => self.of_block(block, function.in_library),
            Body::Intrinsic(Intrinsic::Atomic(op)) => {
                Effects { ordered: true, observes: *op != AtomicOp::Add, ..Effects::default() }
            }
            Body::Intrinsic(_) => Effects::default(),
            Body::Runtime(name) => {
                let known = parasail_abi::function(name).map_or(parasail_abi::Effects::NONE, |it| it.effects);
                Effects {
                    ordered: known.io || known.synchronises,
                    blocks: known.blocks,
                    parks: known.blocks,
                    ..Effects::default()
                }
            }
            Body::Foreign(_) => Effects { ordered: true, ..Effects::default() },
        };
        if let Some(lock) = &function.lock {
            let blocks = lock.dequeue_condition.is_some();
            effects |= Effects {
                ordered: true,
                observes: true,
                blocks,
                parks: blocks,
                queues: blocks,
                ..Effects::default()
            };
        }
        let tells = |local: LocalId| {
            let repr = traits::repr(program, function.locals[local].ty);
            !matches!(repr, Repr::Record(record) if record.concurrent)
        };
        effects.observes &= function.output.is_some()
            || function.params.iter().any(|param| param.mode.updates() && tells(param.local));
        effects
    }
}

struct Scan<'a> {
    table: &'a EffectTable,
    in_library: bool,
    found: Effects,
}

impl Visit for Scan<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        let before = std::mem::take(&mut self.found);
        walk_stmt(self, stmt);
        let found = &mut self.found;
        match &stmt.kind {
            StmtKind::Loop { .. } | StmtKind::Count(_) | StmtKind::Bag(_) => {
                found.repeats = true;
                let extent = self.table.extents.get(&stmt.span).copied().unwrap_or(Extent::Finite);
                found.steps = match extent {
                    Extent::AtMost(times) => found.steps.max(1).saturating_mul(times),
                    Extent::Finite | Extent::Endless => u32::MAX,
                };
                found.heavy |= !self.in_library && found.steps > SHORT_NEST;
                found.endless |= !self.in_library && extent == Extent::Endless;
                // The library's own retry loops never wait for another thread to act.
                found.blocks |=
                    found.observes && !self.in_library && matches!(stmt.kind, StmtKind::Loop { .. });
            }
            StmtKind::Locked { .. } => *found |= Effects { ordered: true, observes: true, ..*found },
            StmtKind::Evaluate(Expr { kind: ExprKind::Call { args, .. }, .. }) => {
                // With its result ignored, a call that updates only the concurrent object tells nothing.
                found.observes &= args.iter().filter(|arg| arg.mode.updates()).count() > 1
                    || args.first().is_some_and(|first| !first.mode.updates());
            }
            _ => {}
        }
        self.found |= before;
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Call { func, .. } => self.found |= self.table.of_function(*func),
            ExprKind::CallValue { args, .. } => self.found |= self.table.of_value(args.len()),
            _ => {}
        }
        walk_expr(self, expr);
    }
}

struct CallsInto<'a> {
    table: &'a EffectTable,
    cycle: NodeIndex,
    found: usize,
}

impl Visit for CallsInto<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        let before = self.found;
        walk_stmt(self, stmt);
        let repeats = matches!(stmt.kind, StmtKind::Loop { .. } | StmtKind::Count(_) | StmtKind::Bag(_));
        self.found += usize::from(repeats && self.found > before);
    }

    fn expr(&mut self, expr: &Expr) {
        if let ExprKind::Call { func, .. } = &expr.kind {
            self.found += usize::from(self.table.cycles.get(func) == Some(&self.cycle));
        }
        walk_expr(self, expr);
    }
}

struct CallGraph<'a> {
    program: &'a Program,
    edges: DiGraph<Node, ()>,
    indices: FxHashMap<Node, NodeIndex>,
    caller: Option<FuncId>,
    /// Operation values that update outer objects, which their callers cannot see.
    capturing: FxHashMap<usize, Effects>,
}

impl<'a> CallGraph<'a> {
    fn new(program: &'a Program) -> CallGraph<'a> {
        let (edges, indices, capturing) = Default::default();
        let mut graph = CallGraph { program, edges, indices, caller: None, capturing };
        for (&id, function) in &program.functions {
            graph.index(Node::Function(id));
            graph.caller = Some(id);
            graph.block(&function.preconditions);
            graph.block(statements(function));
        }
        for constant in program.constants.values() {
            if let ConstantDefinition::Known(value) = &constant.definition {
                graph.value(value);
            }
        }
        graph
    }

    fn index(&mut self, node: Node) -> NodeIndex {
        *self.indices.entry(node).or_insert_with(|| self.edges.add_node(node))
    }

    fn link(&mut self, from: Node, to: Node) {
        let (from, to) = (self.index(from), self.index(to));
        self.edges.add_edge(from, to, ());
    }

    fn call(&mut self, callee: Node) {
        if let Some(caller) = self.caller {
            self.link(Node::Function(caller), callee);
        }
    }

    fn operation(&mut self, func: FuncId, captured: usize) -> usize {
        let inputs = self.program.functions[&func].params.len() - captured;
        self.link(Node::Value(inputs), Node::Function(func));
        inputs
    }

    fn value(&mut self, value: &Value) {
        match value {
            Value::Operation(func) => _ = self.operation(*func, 0),
            Value::Parts(parts) => parts.iter().for_each(|part| self.value(part)),
            Value::Polymorphic(_, held) => self.value(held),
            Value::Null | Value::Integer(_) | Value::Float(_) | Value::Enumeration(_) | Value::Text(_) => {}
        }
    }
}

impl Visit for CallGraph<'_> {
    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Call { func, .. } => self.call(Node::Function(*func)),
            ExprKind::CallValue { args, .. } => self.call(Node::Value(args.len())),
            ExprKind::Value(value) => self.value(value),
            ExprKind::Operation { func, captured } => {
                let inputs = self.operation(*func, captured.len());
                let updates = captured.iter().any(|arg| matches!(arg.mode, Mode::Var | Mode::RefVar));
                self.capturing.entry(inputs).or_default().ordered |= updates;
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}
