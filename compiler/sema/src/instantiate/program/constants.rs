//! Collects the constants of a program, and puts those that are computed at its start in order.

use indexmap::IndexSet;
use parasail_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::Collector;
use crate::codes;
use crate::operations::Const;
use crate::typed::{ConstId, Constant, ConstantDefinition, FuncId, Repr, TypeId, Value};

impl Collector<'_, '_> {
    pub(super) fn constant(&mut self, id: ConstId, ty: TypeId, span: Span) {
        let sema = self.sema;
        let func = if let Const::Computed(func) = sema.operations.consts[id] { Some(func) } else { None };
        if !self.constants.contains_key(&id) {
            // What a polymorphic value holds is found by walking the code that makes it.
            let definition = match (sema.const_value(id), func) {
                (Ok(value), Some(func)) if !is_plain(&value) => ConstantDefinition::Computed(func),
                (Ok(value), _) => ConstantDefinition::Known(value),
                (Err(_), Some(func)) => ConstantDefinition::Computed(func),
                (Err(stop), None) => return sema.report(sema.explain_stop(stop, &sema.show_const(id), span)),
            };
            if let ConstantDefinition::Known(value) = &definition {
                self.value(value, ty, span);
            }
            let name = func.map_or_else(|| sema.show(ty), |func| sema.qualified_name(func));
            self.constants.insert(id, Constant { name, ty, definition });
        }
        if let ConstantDefinition::Computed(func) = self.constants[&id].definition {
            self.demand(func, span);
        }
    }

    /// Notes the operations and members that a known value mentions.
    pub(super) fn value(&mut self, value: &Value, ty: TypeId, span: Span) {
        match value {
            Value::Operation(func) => self.demand(*func, span),
            Value::Polymorphic(member, held) => {
                self.member(ty, *member, span);
                self.value(held, *member, span);
            }
            Value::Parts(parts) if !is_plain(value) => {
                let types: Vec<_> = match self.sema.repr(self.sema.represented(ty)) {
                    Some(Repr::Buffer(element)) => vec![element; parts.len()],
                    _ => self.sema.fields(ty).iter().map(|field| self.sema.erase(field.ty)).collect(),
                };
                parts.iter().zip(types).for_each(|(part, ty)| self.value(part, ty, span));
            }
            _ => {}
        }
    }

    pub(super) fn order_constants(&mut self) {
        let order = self.initialisation_order();
        let rank = |constant: &Constant| match constant.definition {
            ConstantDefinition::Known(_) => None,
            ConstantDefinition::Computed(func) => order.get_index_of(&func),
        };
        self.constants.sort_by(|_, left, _, right| rank(left).cmp(&rank(right)));
    }

    /// The initialisers of constants, each after those that it reaches.
    fn initialisation_order(&self) -> IndexSet<FuncId> {
        let computed = |constant: &Constant| {
            if let ConstantDefinition::Computed(func) = constant.definition { Some(func) } else { None }
        };
        let initialisers: Vec<_> = self.constants.values().filter_map(computed).collect();
        let reach = |start: FuncId| {
            let (mut seen, mut pending) = (FxHashSet::default(), vec![start]);
            while let Some(func) = pending.pop() {
                pending
                    .extend(self.needs.get(&func).into_iter().flatten().filter(|&&next| seen.insert(next)));
            }
            if seen.contains(&start) {
                let message = format!("the value of `{}` depends on itself", self.sema.func_name(start));
                self.sema.report(Diagnostic::error(codes::CYCLE, self.sema.func_span(start), message));
            }
            initialisers.iter().filter(|func| seen.contains(func)).count()
        };
        let mut ordered = initialisers.clone();
        ordered.sort_by_cached_key(|&func| reach(func));
        ordered.into_iter().collect()
    }
}

/// Whether a value mentions no operation and no polymorphic type.
fn is_plain(value: &Value) -> bool {
    match value {
        Value::Polymorphic(..) | Value::Operation(_) => false,
        Value::Parts(parts) => parts.iter().all(is_plain),
        _ => true,
    }
}
