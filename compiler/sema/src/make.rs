//! Short ways to build the typed tree.

use parasail_syntax::Span;

use crate::database::Sema;
use crate::operations::Func;
use crate::typed::{
    Arg, Arithmetic, Block, Check, CheckKind, Expr, ExprKind, Intrinsic, LabelId, LocalId, Mode, Output,
    Relation, Signature, Stmt, StmtKind, TypeId, Unary, Value,
};
use crate::types::Core;

pub fn value(value: Value, ty: TypeId, span: Span) -> Expr {
    Expr { kind: ExprKind::Value(value), ty, span }
}

pub fn local(local: LocalId, ty: TypeId, span: Span) -> Expr {
    Expr { kind: ExprKind::Local(local), ty, span }
}

/// An expression with one operand, such as [`ExprKind::Retype`].
pub fn around(kind: fn(Box<Expr>) -> ExprKind, operand: Expr, ty: TypeId) -> Expr {
    Expr { span: operand.span, kind: kind(Box::new(operand)), ty }
}

pub fn field(record: Expr, index: usize, ty: TypeId) -> Expr {
    Expr { span: record.span, kind: ExprKind::Field { record: Box::new(record), index }, ty }
}

pub fn record(fields: Vec<Expr>, ty: TypeId, span: Span) -> Expr {
    Expr { kind: ExprKind::Record(fields), ty, span }
}

pub fn choose(condition: Expr, then: Expr, otherwise: Expr, ty: TypeId, span: Span) -> Expr {
    let (condition, then, otherwise) = (Box::new(condition), Box::new(then), Box::new(otherwise));
    Expr { kind: ExprKind::If { condition, then, otherwise }, ty, span }
}

/// `value`, computed after `body`.
pub fn after(body: Block, value: Expr, span: Span) -> Expr {
    if body.is_empty() {
        return value;
    }
    Expr { ty: value.ty, kind: ExprKind::Block { body, value: Box::new(value) }, span }
}

pub fn and_then(left: Expr, right: Expr) -> Expr {
    let (ty, span) = (left.ty, left.span.to(right.span));
    choose(left, right, value(Value::boolean(false), ty, span), ty, span)
}

pub fn or_else(left: Expr, right: Expr) -> Expr {
    let (ty, span) = (left.ty, left.span.to(right.span));
    choose(left, value(Value::boolean(true), ty, span), right, ty, span)
}

pub fn stmt(kind: StmtKind, span: Span) -> Stmt {
    Stmt { kind, span }
}

pub fn declare(local: LocalId, value: Expr) -> Stmt {
    Stmt { span: value.span, kind: StmtKind::Declare { local, value: Some(value), region_of: None } }
}

pub fn bind(local: LocalId, place: Expr) -> Stmt {
    Stmt { span: place.span, kind: StmtKind::Bind { local, place } }
}

pub fn assign(target: Expr, value: Expr, span: Span) -> Stmt {
    stmt(StmtKind::Assign { target, value }, span)
}

pub fn evaluate(expr: Expr) -> Stmt {
    Stmt { span: expr.span, kind: StmtKind::Evaluate(expr) }
}

pub fn branch(condition: Expr, then: Block, otherwise: Block) -> Stmt {
    Stmt { span: condition.span, kind: StmtKind::If { condition, then, otherwise } }
}

pub fn exit(label: LabelId, span: Span) -> Stmt {
    stmt(StmtKind::Exit { label, assignments: vec![] }, span)
}

pub fn check(kind: CheckKind, condition: Expr, message: String, values: Vec<Expr>) -> Stmt {
    Stmt { span: condition.span, kind: StmtKind::Check(Check { kind, condition, message, values }) }
}

/// Text that stands for itself in the message of a [`Check`].
pub fn escape(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

impl Sema<'_> {
    pub fn truth(&self, truth: bool, span: Span) -> Expr {
        value(Value::boolean(truth), self.core(Core::Boolean), span)
    }

    /// A statement that always faults.
    pub fn fault(&self, kind: CheckKind, message: &str, span: Span) -> Stmt {
        check(kind, self.truth(false, span), escape(message), vec![])
    }

    /// A call of an intrinsic that desugaring needs, whatever the library calls it.
    pub fn intrinsic(&self, intrinsic: Intrinsic, operands: Vec<Expr>, ty: TypeId, span: Span) -> Expr {
        let inputs = operands.iter().map(|operand| (Mode::Value, self.erase(operand.ty))).collect();
        let signature = Signature { inputs, output: Some(Output { ty: self.erase(ty), is_ref: false }) };
        let func = self.func(Func::Intrinsic { intrinsic, signature });
        let args = operands.into_iter().map(|value| Arg { mode: Mode::Value, value }).collect();
        Expr { kind: ExprKind::Call { func, args }, ty, span }
    }

    pub fn not(&self, operand: Expr) -> Expr {
        let (ty, span) = (self.core(Core::Boolean), operand.span);
        self.intrinsic(Intrinsic::Unary(Unary::Not), vec![operand], ty, span)
    }

    pub fn is_null(&self, operand: Expr) -> Expr {
        around(ExprKind::IsNull, operand, self.core(Core::Boolean))
    }

    /// Tests the result of a `"=?"`.
    pub fn relate(&self, ordering: Expr, relation: Relation) -> Expr {
        let (ty, span) = (self.core(Core::Boolean), ordering.span);
        Expr { kind: ExprKind::Compare { ordering: Box::new(ordering), relation }, ty, span }
    }

    pub fn compare_scalars(&self, left: Expr, relation: Relation, right: Expr) -> Expr {
        let span = left.span;
        let ordering = self.intrinsic(Intrinsic::Compare, vec![left, right], self.core(Core::Ordering), span);
        self.relate(ordering, relation)
    }

    /// The discrete scalar that lies `steps` after `scalar`.
    pub fn step(&self, scalar: Expr, steps: i64) -> Expr {
        let (ty, span) = (self.bare(scalar.ty), scalar.span);
        if let ExprKind::Value(Value::Integer(known)) = &scalar.kind {
            return value(Value::Integer(known + steps), ty, span);
        }
        let operation = if steps < 0 { Arithmetic::Subtract } else { Arithmetic::Add };
        let steps = value(Value::integer(steps.abs()), ty, span);
        self.intrinsic(Intrinsic::Arithmetic(operation), vec![scalar, steps], ty, span)
    }

    /// Whether an expression designates an object rather than computing a value.
    pub fn is_place(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Local(_) | ExprKind::Constant(_) => true,
            ExprKind::Field { record, index } => {
                self.is_place(record) || self.fields(record.ty)[*index].is_ref()
            }
            ExprKind::NotNull(operand) | ExprKind::Payload(operand) | ExprKind::Retype(operand) => {
                self.is_place(operand)
            }
            ExprKind::Call { func, .. } => self.signature(*func).output.is_some_and(|output| output.is_ref),
            ExprKind::CallValue { operation, .. } => self
                .operation_type(operation.ty)
                .is_some_and(|signature| signature.output.is_some_and(|output| output.is_ref)),
            _ => false,
        }
    }
}
