//! Translates the instructions that are run for their effect.

use inkwell::attributes::AttributeLoc;
use inkwell::types::BasicTypeEnum;
use parasail_abi::control::{CANCELLABLE, EAGER, ExitScope, FAIR, UNIFORM};
use parasail_psvm::ir::*;

use super::Translator;
use crate::attributes::{NO_INLINE, attribute};
use crate::builder::{Leaves, Value, types_of};
use crate::layout::DATA;
use crate::unit::Usage;

impl<'c> Translator<'_, 'c> {
    pub(super) fn instruction(&self, op: &Op, block: BlockId, position: usize) {
        let code = self.code;
        let following = &self.source.blocks[block].instructions[position + 1..];
        let run = |name, args: &[Value<'c>]| _ = code.call_runtime(name, args);
        match op {
            Op::Assign { target, value } => {
                let value = self.rvalue(value, self.place_type(target), block);
                code.write(self.place(target), &value);
            }
            Op::Update { op, target, right, region, site } => {
                let target = self.place(target);
                let (left, right) = (code.read_leaf(target, 0), self.scalar(right));
                code.write_leaf(target, 0, code.update_univ(*op, left, right, self.setting(region, site)));
            }
            Op::Call { result, callee, args } => {
                let types =
                    result.as_ref().map_or(Vec::new(), |place| code.unit.leaf_types(self.place_type(place)));
                let value = self.call(callee, args, &types, self.budget.keeps_call(self.id, block, position));
                if let Some(result) = result {
                    code.write(self.place(result), &value);
                }
            }
            Op::CheckNotNull { value, site } => code.check_not_null(self.is_null(value), self.scalar(site)),
            Op::CheckIndex { index, first, length, site } => {
                let data = indexed_buffer(following)
                    .map_or(code.pointer(0), |buffer| code.read_leaf(self.place(buffer), DATA));
                code.check_index(
                    self.kind_of(index),
                    [index, first, length, site].map(|it| self.scalar(it)),
                    data,
                );
            }
            Op::EnterRegion(local) => code.write(self.local(*local), &[code.enter_region()]),
            Op::LeaveRegion(local) => code.leave_region(code.read_leaf(self.local(*local), 0)),
            Op::Release { place, region } => {
                let place = self.place(place);
                code.release(place.ty, &code.read(place), self.scalar(region));
            }
            Op::Relocate { place, from, to } => {
                let place = self.place(place);
                if code.owns_storage(place.ty) && from != to {
                    code.write(
                        place,
                        &code.relocate(place.ty, &code.read(place), self.scalar(from), self.scalar(to)),
                    );
                }
            }
            Op::Buffer { buffer, change, region } => self.change(buffer, change, self.scalar(region)),
            Op::Split { code: id, environment, low, high, urgency } => {
                let [environment, low, high] = [environment, low, high].map(|it| self.scalar(it));
                run(
                    "psl_split",
                    &[self.symbols.address(*id), environment, low, high, self.urgency(*urgency, *id)],
                );
            }
            Op::RunBag { code: id, environment, items } => {
                let items = self.place(items);
                let size = code.stride(code.element_type(items.ty));
                let header = code.spill(items.ty, &code.read(items));
                run(
                    "psl_bag_run",
                    &[self.symbols.address(*id), self.scalar(environment), header.address, size],
                );
            }
            Op::ShareBag { bag, items, urgency } => {
                // The runtime works on a copy of the header, so that the original can stay in registers.
                let items = self.place(items);
                let header = code.spill(items.ty, &code.read(items));
                run("psl_bag_share", &[self.scalar(bag), header.address, self.urgency(*urgency, self.id)]);
                code.write(items, &code.read(header));
            }
            Op::Yield => run("psl_yield", &[]),
            Op::EnterExitScope { scope, linked } => {
                let space = code.stack_words(size_of::<ExitScope>());
                run("psl_exit_enter", &[space, code.word((*linked).into())]);
                code.write(self.local(*scope), &[space]);
            }
            Op::LeaveExitScope(scope) => run("psl_exit_leave", &code.read(self.local(*scope))),
            Op::Lock { lock, site } => code.lock(self.place(lock).address, self.scalar(site)),
            Op::Unlock(lock) => code.unlock(self.place(lock).address),
            Op::Dequeue { lock, attempt, environment, cancellable, uniform, site } => {
                let flags = if *cancellable { CANCELLABLE } else { 0 } | if *uniform { UNIFORM } else { 0 };
                let (lock, flags) = (self.place(lock).address, code.word(flags));
                run(
                    "psl_dequeue",
                    &[lock, self.attempt(*attempt), self.scalar(environment), flags, self.scalar(site)],
                );
            }
        }
    }

    fn urgency(&self, urgency: Urgency, id: FuncId) -> Value<'c> {
        let bits = match urgency {
            Urgency::Lazy => self.symbols.urgency(id),
            Urgency::Fair => self.symbols.urgency(id) | FAIR,
            Urgency::Eager => EAGER,
        };
        self.code.word(bits as i64)
    }

    /// The function with its byte result widened to the word that the runtime expects.
    fn attempt(&self, id: FuncId) -> Value<'c> {
        let unit = self.code.unit;
        let ty = unit.function_type(&[unit.pointer_type()], &[unit.word_type()]);
        let wrapper = unit.helper(&format!("attempt.{}", id.index()), Usage::Ordinary, ty, |code, args| {
            vec![code.bits(code.results(code.call(self.symbols.function(id), args))[0])]
        });
        wrapper.as_global_value().as_pointer_value().into()
    }

    fn call(
        &self,
        callee: &Callee,
        args: &[Operand],
        results: &[BasicTypeEnum<'c>],
        kept: bool,
    ) -> Leaves<'c> {
        let code = self.code;
        let args: Leaves = args.iter().flat_map(|arg| self.operand(arg)).collect();
        match callee {
            Callee::Function(id) => {
                let call = code.call(self.symbols.function(*id), &args);
                if kept {
                    call.add_attribute(AttributeLoc::Function, attribute(code.unit.context, NO_INLINE));
                }
                code.results(call)
            }
            Callee::Indirect(address) => {
                let ty = code.unit.function_type(&types_of(&args), results);
                code.results(code.call_address(ty, self.scalar(address), &args))
            }
            Callee::Runtime(name) => {
                let value = code.results(code.call_runtime(name, &args));
                value.into_iter().zip(results).map(|(value, &ty)| code.resize(value, ty)).collect()
            }
            Callee::Foreign(name) => code.call_foreign(name, &args, results),
        }
    }

    fn change(&self, buffer: &Place, change: &Change, region: Value<'c>) {
        let (code, buffer) = (self.code, self.place(buffer));
        match change {
            Change::Reserve(extra) => code.reserve(buffer, self.scalar(extra), region),
            Change::Push(value) if buffer.ty == Ty::TEXT => {
                code.push_character(buffer, self.scalar(value), region)
            }
            Change::PushIf { value, condition } => {
                code.push_if(buffer, &self.operand(value), self.scalar(condition), region);
            }
            Change::Push(value) => code.push(buffer, &self.operand(value), region),
            Change::Pop(target) => code.write(self.place(target), &code.pop(buffer)),
            Change::Truncate(length) => code.shorten(buffer, self.scalar(length), region),
            Change::Fill { count, element } => {
                code.fill(buffer, self.scalar(count), &code.read(self.place(element)), region);
            }
            Change::Append { from, slot, count } => {
                code.append(buffer, self.place(from), self.scalar(slot), self.scalar(count), region);
            }
            Change::Window { from, slot, count } => {
                let first = code.slot(self.place(from), self.scalar(slot)).address;
                code.write(buffer, &[first, self.scalar(count), code.word(0)]);
            }
            Change::Narrow(window) => code.narrow(buffer, &code.read(self.place(window)), region),
            Change::Rotate { slot, count, by } => {
                code.rotate(buffer, self.scalar(slot), self.scalar(count), self.scalar(by));
            }
        }
    }
}

/// The buffer that the instructions after an index check go straight on to use.
fn indexed_buffer(following: &[Instruction]) -> Option<&Place> {
    let mut written = Vec::new();
    for instruction in following {
        match &instruction.op {
            Op::Assign {
                value: Rvalue::Element { buffer, .. } | Rvalue::Character { text: buffer, .. },
                ..
            } => {
                return (!written.contains(&buffer.base)).then_some(buffer);
            }
            Op::Assign {
                target,
                value: Rvalue::Slot { .. } | Rvalue::Arithmetic { .. } | Rvalue::Convert { .. },
            } => {
                written.push(target.base);
            }
            _ => break,
        }
    }
    None
}
