//! How long each loop may run: a known number of times, until an end that it plainly heads for, or for ever.
//!
//! The last two are a guess, not a proof. It decides only whether a parallel search pays for being fair.

use num_traits::ToPrimitive;
use parasail_sema::typed::visit::{Visit, walk_expr, walk_stmt};
use parasail_sema::typed::{
    Arithmetic, Body, ConstantDefinition, Count, Expr, ExprKind, Intrinsic, LocalId, Program, Relation, Stmt,
    StmtKind, Unary, Value,
};
use parasail_syntax::Span;
use rustc_hash::FxHashMap;

use super::aliases::path;
use super::statements;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    AtMost(u32),
    Finite,
    Endless,
}

/// The extent of each loop, by its source, which planning does not change. Instances share the greatest.
pub fn extents(program: &Program) -> FxHashMap<Span, Extent> {
    struct Finder<'p>(&'p Program, FxHashMap<Span, Extent>);
    impl Visit for Finder<'_> {
        fn stmt(&mut self, stmt: &Stmt) {
            walk_stmt(self, stmt);
            let extent = match &stmt.kind {
                StmtKind::Count(count) => length(count, self.0).map_or(Extent::Finite, Extent::AtMost),
                StmtKind::Loop { body, .. } if !heads_for_end(body, self.0) => Extent::Endless,
                StmtKind::Loop { .. } | StmtKind::Bag(_) => Extent::Finite,
                _ => return,
            };
            self.1.entry(stmt.span).and_modify(|known| *known = extent.max(*known)).or_insert(extent);
        }
    }
    let mut finder = Finder(program, FxHashMap::default());
    program.functions.values().for_each(|function| finder.block(statements(function)));
    finder.1
}

fn length(count: &Count, program: &Program) -> Option<u32> {
    let known = |bound: &Expr| match &bound.kind {
        ExprKind::Value(Value::Integer(number)) => number.to_i128(),
        ExprKind::Constant(constant) => match &program.constants[constant].definition {
            ConstantDefinition::Known(Value::Integer(number)) => number.to_i128(),
            _ => None,
        },
        _ => None,
    };
    known(&count.high)?.checked_sub(known(&count.low)?)?.saturating_add(1).max(0).try_into().ok()
}

/// How an object changes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    Up,
    Down,
    /// To the next part of a structure, or the next member of a container.
    Along,
}

/// Whether the test of a `while` or `until` loop bounds an object that the body moves towards that bound.
fn heads_for_end(body: &[Stmt], program: &Program) -> bool {
    let [Stmt { kind: StmtKind::If { condition, then, otherwise }, .. }, ..] = body else { return false };
    if !(then.is_empty() && matches!(otherwise[..], [Stmt { kind: StmtKind::Exit { .. }, .. }])) {
        return false;
    }
    let mut bounds = Bounds { program, is_negated: false, side: None, found: Vec::new() };
    bounds.expr(condition);
    let mut steps = Steps { program, found: Vec::new() };
    steps.block(body);
    steps.found.iter().any(|step| bounds.found.contains(step))
}

fn intrinsic<'e>(expr: &'e Expr, program: &Program) -> Option<(Intrinsic, Vec<&'e Expr>)> {
    let ExprKind::Call { func, args } = &expr.kind else { return None };
    let Body::Intrinsic(intrinsic) = program.functions[func].body else { return None };
    Some((intrinsic, args.iter().map(|arg| &arg.value).collect()))
}

/// Finds the changes that would in the end make a condition false.
struct Bounds<'p> {
    program: &'p Program,
    is_negated: bool,
    /// Within an operand of a comparison: how that operand would have to change.
    side: Option<Trend>,
    found: Vec<(LocalId, Trend)>,
}

impl Bounds<'_> {
    fn on_side(&mut self, operand: &Expr, trend: Trend) {
        let outer = self.side.replace(trend);
        self.expr(operand);
        self.side = outer;
    }
}

impl Visit for Bounds<'_> {
    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Local(local) => self.found.extend(self.side.map(|trend| (*local, trend))),
            ExprKind::IsNull(tested) => self.on_side(tested, Trend::Along),
            ExprKind::Compare { ordering, relation } => {
                let is_less = match relation {
                    Relation::Less | Relation::LessOrEqual => true,
                    Relation::Greater | Relation::GreaterOrEqual => false,
                    Relation::Equal | Relation::NotEqual => return,
                };
                if let ExprKind::Call { args, .. } = &ordering.kind
                    && let [left, right] = &args[..]
                {
                    let (lower, upper) =
                        if is_less != self.is_negated { (left, right) } else { (right, left) };
                    self.on_side(&lower.value, Trend::Up);
                    self.on_side(&upper.value, Trend::Down);
                }
            }
            _ => {
                let negates =
                    matches!(intrinsic(expr, self.program), Some((Intrinsic::Unary(Unary::Not), _)));
                self.is_negated ^= negates;
                walk_expr(self, expr);
                self.is_negated ^= negates;
            }
        }
    }
}

/// Finds the changes that statements make, taking each amount to be positive.
struct Steps<'p> {
    program: &'p Program,
    found: Vec<(LocalId, Trend)>,
}

impl Steps<'_> {
    fn step(&mut self, target: &Expr, op: Arithmetic) {
        let trend = match op {
            Arithmetic::Add | Arithmetic::Multiply | Arithmetic::ShiftLeft => Trend::Up,
            Arithmetic::Subtract | Arithmetic::Divide | Arithmetic::ShiftRight => Trend::Down,
            _ => return,
        };
        self.found.extend(path(target).map(|(local, _)| (local, trend)));
    }
}

impl Visit for Steps<'_> {
    fn stmt(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Rebind { local, .. } => self.found.push((*local, Trend::Along)),
            StmtKind::Assign { target, value } => {
                self.found.extend(path(target).map(|(local, _)| (local, Trend::Along)));
                if let Some((Intrinsic::Arithmetic(op), _)) = intrinsic(value, self.program) {
                    self.step(target, op);
                }
            }
            StmtKind::Evaluate(call) => {
                if let Some((Intrinsic::Update(op), operands)) = intrinsic(call, self.program) {
                    self.step(operands[0], op);
                }
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }
}
