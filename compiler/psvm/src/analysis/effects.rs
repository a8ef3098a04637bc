//! What each function may change, and which objects a stray pointer may lead to.
//!
//! An object is *exposed* if its address goes anywhere but into locals that are assigned once and into
//! calls that do not expose it in turn. Only an exposed object can change without being named.

use index_vec::{IndexVec, index_vec};
use parasail_abi::Kind;

use super::order::Group;
use super::shapes::{Holder, Shapes};
use crate::ir::*;

/// The kinds of object that something may overwrite, each by its holder and the class of its type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub objects: Vec<(Holder, Ty)>,
    pub everything: bool,
}

impl Changes {
    pub fn of(holder: Holder, class: Ty) -> Changes {
        Changes { objects: vec![(holder, class)], everything: false }
    }

    pub fn is_empty(&self) -> bool {
        self.objects.is_empty() && !self.everything
    }

    /// Adds changes that were made through a pointer to an object with this holder.
    pub fn include(&mut self, other: &Changes, holder: Holder) {
        self.everything |= other.everything;
        for &(inner, class) in &other.objects {
            let object = (if inner == Holder::Unknown { holder } else { inner }, class);
            if !self.objects.contains(&object) {
                self.objects.push(object);
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ParamEffects {
    /// Within the object that the parameter points to. An unknown holder stands for all of it.
    pub changes: Changes,
    pub exposed: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    pub params: Vec<ParamEffects>,
    /// Through any other pointer.
    pub elsewhere: Changes,
    /// Other threads may get to change concurrent objects.
    pub synchronises: bool,
    /// It depends on more than its arguments, or acts on the world outside.
    pub observes: bool,
}

impl Effects {
    pub fn is_pure(&self) -> bool {
        let changes = !self.elsewhere.is_empty() || self.params.iter().any(|it| !it.changes.is_empty());
        !(changes || self.synchronises || self.observes)
    }

    /// The effects of a call of anything but a function of the program.
    pub fn of_outside(callee: &Callee, types: &[Ty], shapes: &Shapes) -> Effects {
        let runtime = if let Callee::Runtime(name) = callee { parasail_abi::function(name) } else { None };
        let is_indirect = matches!(callee, Callee::Indirect(_));
        let param = |(at, &ty): (usize, &Ty)| {
            let Type::Address(object) = shapes.types[ty] else { return ParamEffects::default() };
            // The runtime needs the region of a text to change it.
            let only_read = runtime.is_some_and(|it| {
                it.params.get(at) == Some(&Kind::Text) && it.params.get(at + 1) != Some(&Kind::Region)
            });
            let changes = Changes::of(Holder::Unknown, shapes.class(object));
            ParamEffects {
                changes: if only_read { Changes::default() } else { changes },
                exposed: is_indirect,
            }
        };
        let effects = runtime.map(|it| it.effects);
        Effects {
            params: types.iter().enumerate().map(param).collect(),
            elsewhere: Changes { objects: Vec::new(), everything: is_indirect },
            synchronises: effects.is_none_or(|it| it.synchronises || it.blocks),
            observes: effects.is_none_or(|it| it.io),
        }
    }
}

/// Finds the effects of every function.
pub fn of_program(program: &Program, shapes: &Shapes, groups: &[Group]) -> IndexVec<FuncId, Effects> {
    let none = |function: &Function| Effects {
        params: vec![ParamEffects::default(); function.params.len()],
        ..Effects::default()
    };
    let mut all: IndexVec<FuncId, Effects> = program.functions.iter().map(none).collect();
    for group in groups {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &id in &group.functions {
                let found =
                    Pointers::new(program, &program.functions[id], shapes, &all, all[id].clone()).effects;
                changed |= group.recursive && found != all[id];
                all[id] = found;
            }
        }
    }
    all
}

/// The object that a place is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Local(LocalId),
    /// What the parameter at this position points to.
    Param(usize),
    Unknown,
}

/// Where the pointers of one function lead.
pub struct Pointers<'a> {
    program: &'a Program,
    function: &'a Function,
    shapes: &'a Shapes,
    /// For each address that is assigned once, what it points into.
    pub targets: IndexVec<LocalId, Option<(Owner, Holder)>>,
    pub exposed: IndexVec<LocalId, bool>,
    /// Whether the address of the local itself is taken.
    pub addressed: IndexVec<LocalId, bool>,
    pub effects: Effects,
}

impl<'a> Pointers<'a> {
    /// Adds to `effects`, which has an entry for each parameter.
    pub fn new(
        program: &'a Program,
        function: &'a Function,
        shapes: &'a Shapes,
        callees: &IndexVec<FuncId, Effects>,
        effects: Effects,
    ) -> Pointers<'a> {
        let count = function.locals.len();
        let (targets, exposed) = (index_vec![None; count], index_vec![false; count]);
        let mut pointers =
            Pointers { program, function, shapes, targets, addressed: exposed.clone(), exposed, effects };
        let order = function.reverse_postorder();
        let ops = || order.iter().flat_map(|&block| &function.blocks[block].instructions).map(|it| &it.op);

        let mut writes = index_vec![0; count];
        function.parts(&mut |part| {
            if let Some((place, access)) = part.place()
                && let Some(local) = place.as_local()
            {
                pointers.addressed[local] |= access == Access::Address;
                writes[local] +=
                    [Access::Read, Access::Write].iter().position(|&it| it == access).unwrap_or(2);
            }
        });
        for (at, param) in function.params.iter().enumerate() {
            let is_address = matches!(shapes.types[function.locals[param.local].ty], Type::Address(_));
            match writes[param.local] {
                0 if is_address => pointers.targets[param.local] = Some((Owner::Param(at), Holder::Unknown)),
                _ => pointers.effects.params[at].exposed |= is_address,
            }
            writes[param.local] += 1;
        }
        for op in ops() {
            if let Op::Assign { target, value } = op
                && let Some(local) = target.as_local().filter(|&local| writes[local] == 1)
            {
                pointers.targets[local] = pointers.target_of(value);
            }
        }
        ops().for_each(|op| pointers.instruction(op, callees));
        for &block in &order {
            function.blocks[block].terminator.parts(&mut |part| pointers.part(&part));
        }
        pointers
    }

    fn target_of(&self, value: &Rvalue) -> Option<(Owner, Holder)> {
        match value {
            Rvalue::Address(place) => Some(self.locate(place)),
            Rvalue::Element { buffer, .. } => Some((self.locate(buffer).0, Holder::Buffer)),
            Rvalue::Use(Operand::Read(source)) => self.targets[source.as_local()?],
            _ => None,
        }
    }

    fn ty(&self, place: &Place) -> Ty {
        self.function.place_type(place, &self.shapes.types, &self.program.globals)
    }

    pub fn locate(&self, place: &Place) -> (Owner, Holder) {
        let (mut found, mut ty, mut pointer) = match place.base {
            Base::Local(local) => {
                ((Owner::Local(local), Holder::Unknown), self.function.locals[local].ty, self.targets[local])
            }
            Base::Global(global) => {
                ((Owner::Unknown, Holder::Unknown), self.program.globals[global].ty, None)
            }
        };
        for &projection in &place.projections {
            found = match projection {
                Projection::Field(index) => (found.0, Holder::Field(ty, index)),
                Projection::Deref | Projection::Payload(_) => {
                    pointer.unwrap_or((Owner::Unknown, Holder::Unknown))
                }
            };
            (ty, pointer) = (self.shapes.types.project(ty, projection), None);
        }
        found
    }

    fn expose(&mut self, owner: Owner) {
        match owner {
            Owner::Local(local) => self.exposed[local] = true,
            Owner::Param(at) => self.effects.params[at].exposed = true,
            Owner::Unknown => {}
        }
    }

    fn change(&mut self, (owner, holder): (Owner, Holder), changes: &Changes) {
        match owner {
            Owner::Local(_) => {}
            Owner::Param(at) => self.effects.params[at].changes.include(changes, holder),
            Owner::Unknown => self.effects.elsewhere.include(changes, holder),
        }
    }

    fn part(&mut self, part: &Part) {
        let Some((place, access)) = part.place() else { return };
        match access {
            Access::Read => {
                if let Some((owner, _)) = place.as_local().and_then(|local| self.targets[local]) {
                    self.expose(owner);
                }
            }
            Access::Address => self.expose(self.locate(place).0),
            Access::Write | Access::Update => match self.locate(place) {
                (Owner::Local(_), _) => {}
                target => {
                    self.change(target, &Changes::of(Holder::Unknown, self.shapes.class(self.ty(place))))
                }
            },
        }
    }

    fn instruction(&mut self, op: &Op, callees: &IndexVec<FuncId, Effects>) {
        match op {
            Op::Assign { target, .. } if target.as_local().is_some_and(|it| self.targets[it].is_some()) => {
                return;
            }
            Op::CheckNotNull { .. } => return,
            Op::Call { result, callee, args } => {
                result.iter().for_each(|place| self.part(&Part::Place(place, Access::Write)));
                if let Callee::Function(id) = callee {
                    return self.call(&callees[*id], args);
                }
                let ty = |arg| self.function.operand_type(arg, &self.shapes.types, &self.program.globals);
                let types: Vec<Ty> = args.iter().map(ty).collect();
                return self.call(&Effects::of_outside(callee, &types, self.shapes), args);
            }
            _ => {}
        }
        let indirect = Effects::of_instruction(op, callees);
        self.call(&indirect, &[]);
        op.parts(&mut |part| self.part(&part));
    }

    fn call(&mut self, callee: &Effects, args: &[Operand]) {
        self.effects.elsewhere.include(&callee.elsewhere, Holder::Unknown);
        self.effects.synchronises |= callee.synchronises;
        self.effects.observes |= callee.observes;
        for (arg, param) in args.iter().zip(&callee.params) {
            let Operand::Read(place) = arg else { continue };
            let known = place.as_local().and_then(|local| self.targets[local]);
            let target = known.unwrap_or((Owner::Unknown, Holder::Unknown));
            self.change(target, &param.changes);
            if param.exposed {
                self.expose(target.0);
            }
        }
    }
}

impl Effects {
    /// What an instruction other than a call does, beyond changing the places that it names.
    pub fn of_instruction(op: &Op, callees: &IndexVec<FuncId, Effects>) -> Effects {
        let synchronising = Effects { synchronises: true, ..Effects::default() };
        match op {
            Op::Split { code, .. } | Op::RunBag { code, .. } | Op::Dequeue { attempt: code, .. } => {
                let mut effects = Effects { params: Vec::new(), ..callees[*code].clone() };
                let params = callees[*code].params.iter();
                params.for_each(|param| effects.elsewhere.include(&param.changes, Holder::Unknown));
                effects.synchronises |= matches!(op, Op::Dequeue { .. });
                effects
            }
            Op::ShareBag { .. } | Op::Yield | Op::Lock { .. } | Op::Unlock(_) => synchronising,
            Op::Assign { value: Rvalue::Atomic { .. } | Rvalue::ClaimExit(_), .. } => synchronising,
            Op::Assign { value: Rvalue::Cancelled, .. } => Effects { observes: true, ..Effects::default() },
            _ => Effects::default(),
        }
    }
}
