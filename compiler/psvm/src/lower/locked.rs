//! Lowers the bodies of locked and queued operations.

use parasail_abi::control::DEQUEUE_UNDER_LOCK;
use parasail_sema::typed::visit::Visit;
use parasail_sema::typed::{self, Expr};

use super::Variant;
use super::cleanup::Cleanup;
use super::frame::Builder;
use super::function::ResultSlot;
use crate::ir::{Callee, CheckKind, Constant, Hint, Op, Operand, Place, Terminator, Ty};
use crate::plan::aliases::Touches;

impl Builder<'_, '_> {
    /// A thread is never terminated while it holds a lock, only while it waits in the queue.
    pub(super) fn locked_body(
        &mut self,
        lock: &typed::Lock,
        variant: &Variant,
        site: Operand,
        run: impl FnOnce(&mut Self),
    ) {
        self.mode.cancellable = false;
        self.objects.locked = Some(lock.object);
        if variant.holds_lock {
            if let Some(condition) = &lock.dequeue_condition {
                let holds = self.condition(condition);
                self.unless(holds, |this| this.fail(CheckKind::Precondition, site, DEQUEUE_UNDER_LOCK));
            }
            return run(self);
        }
        let object = self.binding(lock.object).place.clone();
        let place = self.lock_of(object, self.plan.function.locals[lock.object].ty);
        self.emit(Op::Lock { lock: place.clone(), site: site.clone() });
        match &lock.dequeue_condition {
            None => {
                self.defer(Cleanup::Unlock(place));
                run(self);
            }
            Some(condition) => self.queued_body(place, condition, variant.cancellable, site, run),
        }
    }

    fn reads_only_locked_object(&self, condition: &Expr) -> bool {
        let mut touches = Touches::new(&self.plan.aliases, self.facts);
        touches.expr(condition);
        let is_other_input = |root| {
            Some(root) != self.objects.locked && self.plan.function.params.iter().any(|it| it.local == root)
        };
        !touches.list.iter().any(|touch| is_other_input(touch.root))
    }

    /// The condition and the body become one function, which another thread may run for this one.
    fn queued_body(
        &mut self,
        lock: Place,
        condition: &Expr,
        cancellable: bool,
        site: Operand,
        run: impl FnOnce(&mut Self),
    ) {
        if let Some(ResultSlot { local, .. }) = self.result {
            self.store(local, Constant::Null(self.slots[local].local.ty));
        }
        let attempt = self.outline("attempt", Some(Ty::BYTE), |this, _| {
            let holds = this.condition(condition);
            this.when(holds.clone(), Hint::None, run);
            this.terminate(Terminator::Return(Some(holds)));
        });
        let environment = self.pack(&attempt);
        let done = self.local(Ty::BYTE);
        let (callee, args) = (Callee::Function(attempt.code), vec![environment.handle.clone()]);
        self.emit(Op::Call { result: Some(done.into()), callee, args });
        let (code, handle) = (attempt.code, environment.handle.clone());
        let uniform = self.reads_only_locked_object(condition);
        let wait = Op::Dequeue {
            lock: lock.clone(),
            attempt: code,
            environment: handle,
            cancellable,
            uniform,
            site,
        };
        self.either(done.into(), Hint::None, |this| this.emit(Op::Unlock(lock)), |this| this.emit(wait));
        self.unpack(&attempt, &environment);
    }
}
