//! The start of a program, which computes the globals and then calls the entry point.

use parasail_sema::typed::{ConstantDefinition, Expr, ExprKind};

use super::constant::{Initialiser, place_of};
use super::frame::Builder;
use super::{Job, Output, Variant};
use crate::ir::{Callee, Function, GlobalId, Inlining, Op, Operand, Terminator};

impl Builder<'_, '_> {
    fn call_without_inputs(&mut self, job: Job) {
        let callee = Callee::Function(self.output.request(job));
        self.emit(Op::Call { result: None, callee, args: Vec::new() });
    }
}

/// Lowers a function of the compiler's own, with no inputs and no result.
fn lower_generated(
    output: &mut Output,
    name: String,
    inlining: Inlining,
    body: impl FnOnce(&mut Builder),
) -> Function {
    let facts = output.facts;
    let plan = facts.plan(super::function::without_body(facts.function(facts.program.entry)), &[]);
    let mut builder = Builder::new(output, &plan);
    builder.scoped(body);
    builder.terminate(Terminator::Return(None));
    builder.finish(name, None, inlining)
}

pub fn lower_initialiser(output: &mut Output, global: GlobalId) -> Function {
    let name = format!("initialise {}", output.globals[global].name);
    let initialiser = output.initialisers[global.index()].clone();
    lower_generated(output, name, Inlining::Cold, |this| {
        let value = match initialiser {
            Initialiser::Known(value, ty) => this.build(&value, ty),
            Initialiser::NullObject(ty) => this.null(ty),
            Initialiser::Computed(id) => {
                let constant = &this.facts.program.constants[&id];
                let ConstantDefinition::Computed(func) = constant.definition else {
                    unreachable!("it is computed")
                };
                let span = this.facts.function(func).span;
                let call = Expr { kind: ExprKind::Call { func, args: Vec::new() }, ty: constant.ty, span };
                this.value(&call, &Operand::COMMON_REGION)
            }
        };
        this.store(place_of(global), value);
    })
}

pub fn lower_start(output: &mut Output) -> Function {
    let program = &output.facts.program;
    let mut globals: Vec<GlobalId> = output.globals.indices().collect();
    globals.sort_by_key(|global| match &output.initialisers[global.index()] {
        Initialiser::Computed(id) => program.constants.get_index_of(id),
        Initialiser::Known(..) | Initialiser::NullObject(_) => None,
    });
    lower_generated(output, "start".into(), Inlining::Automatic, |this| {
        for global in globals {
            this.call_without_inputs(Job::Initialise(global));
            this.hold_value(place_of(global).into(), Operand::COMMON_REGION);
        }
        this.call_without_inputs(Job::Variant(Variant::plain(program.entry)));
    })
}
