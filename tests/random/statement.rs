//! Random statements: updates and moves, sequential control, and the parallel constructs.

use crate::generate::{Generator, Object, Scope, indent};
use crate::types::Ty;

/// Writes a statement of one kind, unless the scope lacks what that needs.
type Kind = fn(&mut Generator, &Scope) -> Option<String>;

const SIMPLE: [Kind; 7] = [
    Generator::assignment,
    Generator::assignment,
    Generator::growth,
    Generator::growth,
    Generator::exchange,
    Generator::updating_call,
    Generator::jump,
];

const COMPOUND: [Kind; 8] = [
    Generator::conditional,
    Generator::sequential_loop,
    Generator::threads,
    Generator::concurrent_update,
    Generator::concurrent_tally,
    Generator::search,
    Generator::race,
    Generator::hand_over,
];

impl Generator {
    pub fn declaration(&mut self, scope: &mut Scope) -> String {
        let (name, ty, writable) = (self.name("Object"), self.any_type(), self.below(4) > 0);
        let value = self.expression(scope, ty, 2);
        scope.objects.push(Object { name: name.clone(), ty, writable });
        format!("{} {name} : {ty} := {value};\n", if writable { "var" } else { "const" })
    }

    pub fn statements(&mut self, scope: &mut Scope, count: usize) -> String {
        let statement = |_| {
            let compound = COMPOUND.into_iter().filter(|_| scope.depth > 0);
            let kinds: Vec<Kind> = SIMPLE.into_iter().chain(compound).collect();
            let written = (0..3).find_map(|_| self.pick(kinds.iter())?(self, scope));
            written.unwrap_or_else(|| self.declaration(scope))
        };
        (0..count).map(statement).collect()
    }

    /// Indented statements, whose declarations are added to the scope.
    fn body(&mut self, scope: &mut Scope) -> String {
        let count = 1 + self.below(3);
        let first = if self.below(2) == 0 { self.declaration(scope) } else { String::new() };
        indent(&(first + &self.statements(scope, count)))
    }

    fn variable(&mut self, scope: &Scope, fits: fn(Ty) -> bool) -> Option<Object> {
        self.pick(scope.objects.iter().filter(|object| object.writable && fits(object.ty))).cloned()
    }

    fn assignment(&mut self, scope: &Scope) -> Option<String> {
        let ty = self.any_type();
        let (place, _) = self.place(scope, ty, true)?;
        Some(format!("{place} := {};\n", self.expression(scope, ty, 2)))
    }

    /// Extends or shrinks an object where it is.
    fn growth(&mut self, scope: &Scope) -> Option<String> {
        let ty = self.any_type();
        let (place, root) = self.place(scope, ty, true)?;
        let others = scope.without(&root);
        let guarded = |test: String, then: String, otherwise: String| {
            Some(format!("if {test} then\n    {then};\nelse\n    {otherwise};\nend if;\n"))
        };
        match ty {
            Ty::Word | Ty::Parcel => None,
            Ty::Big => Some(format!("{place} += {};\n", self.expression(&others, ty, 1))),
            Ty::Text => guarded(
                format!("Length({place}) < 50"),
                format!("{place} |= {}", self.expression(&others, ty, 1)),
                format!("{place} := {place}[2 .. 9]"),
            ),
            Ty::Tree => guarded(
                format!("Size({place}) < 9"),
                format!(
                    "{place} := (Label => \"up\", Left <== {place}, Right => {})",
                    self.expression(&others, ty, 1)
                ),
                format!("{place} <== {place}.Left"),
            ),
            Ty::Vector(&element) => {
                let (item, value) = (self.name("Item"), self.expression(scope, element, 1));
                let shrink = self.pick([
                    format!("const {item} := Remove_Last({place})"),
                    format!("{place} := {place}[2 .. 3]"),
                ])?;
                guarded(
                    format!("Length({place}) < 5"),
                    format!("const {item} : {element} := {value}; {place} |= {item}"),
                    shrink,
                )
            }
            Ty::Map(&element) => {
                Some(format!("{place}[{}] := {};\n", self.below(4), self.expression(&others, element, 1)))
            }
        }
    }

    /// A swap, or a move of a value that may be null.
    fn exchange(&mut self, scope: &Scope) -> Option<String> {
        let ty = self.any_type();
        let (left, root) = self.place(scope, ty, true)?;
        let (right, _) = self.place(&scope.without(&root), ty, true)?;
        Some(format!(
            "{left} {} {right};\n",
            if ty == Ty::Tree && self.below(2) == 0 { "<==" } else { "<=>" }
        ))
    }

    fn updating_call(&mut self, scope: &Scope) -> Option<String> {
        let updating: Vec<_> = self.functions.iter().filter_map(|f| Some((f.updates?, f.clone()))).collect();
        let (ty, function) = self.pick(updating).filter(|_| scope.loops <= 1)?;
        let (place, root) = self.place(scope, ty, true)?;
        let others = scope.without(&root);
        let args: Vec<_> = function.inputs.iter().map(|&input| self.expression(&others, input, 1)).collect();
        let target = match self.variable(&others, |_| true) {
            Some(object) if object.ty == function.result => object.name,
            _ => format!("const {}", self.name("Unused")),
        };
        Some(format!("{target} := {}({place}, {});\n", function.name, args.join(", ")))
    }

    fn jump(&mut self, scope: &Scope) -> Option<String> {
        let jump = match (scope.may_exit, self.below(3)) {
            (true, 0) => "exit loop".into(),
            (true, 1) => "continue loop".into(),
            _ => format!("return {}", self.expression(scope, scope.may_return?, 1)),
        };
        Some(format!("if not ({}) then\n    {jump};\nend if;\n", self.condition(scope)))
    }

    fn conditional(&mut self, scope: &Scope) -> Option<String> {
        let [then, otherwise] = [(); 2].map(|()| self.body(&mut scope.nested()));
        Some(format!("if {} then\n{then}else\n{otherwise}end if;\n", self.condition(scope)))
    }

    fn sequential_loop(&mut self, scope: &Scope) -> Option<String> {
        let (name, direction) = (self.name("Each"), self.pick(["forward", "reverse"])?);
        let inner = Scope { may_exit: true, ..scope.nested().repeated() };
        let (header, mut inner) = match self.pick(&scope.objects).filter(|_| self.below(2) == 0) {
            Some(Object { name: vector, ty: Ty::Vector(element), writable }) if self.below(3) > 0 => {
                (format!("each {name} of {vector}"), inner.without(vector).with(&name, **element, *writable))
            }
            Some(Object { name: vector, ty: ty @ Ty::Vector(element), .. }) => {
                (format!("each {name} of Same_{}({vector})", ty.tag()), inner.with(&name, **element, false))
            }
            _ => (format!("{name} : Integer in 1 .. 3"), inner.with(&name, Ty::Word, false)),
        };
        Some(format!("for {header} {direction} loop\n{}end loop;\n", self.body(&mut inner)))
    }

    /// Each variable goes to one thread alone, or is read by all.
    fn threads(&mut self, scope: &Scope) -> Option<String> {
        let mut threads = vec![scope.thread(); 2 + self.below(2)];
        for Object { name, ty, .. } in scope.objects.iter().filter(|object| object.writable) {
            let owner = self.below(threads.len() + 1);
            if owner < threads.len() {
                threads = threads.iter().map(|thread| thread.without(name)).collect();
                threads[owner].objects.push(Object { name: name.clone(), ty: *ty, writable: true });
            }
        }
        let bodies: Vec<_> = threads.iter_mut().map(|thread| self.body(thread)).collect();
        Some(format!("block\n{}end block;\n", bodies.join("  ||\n")))
    }

    fn concurrent_update(&mut self, scope: &Scope) -> Option<String> {
        let Object { name: vector, ty: Ty::Vector(&element), .. } =
            self.variable(scope, |ty| matches!(ty, Ty::Vector(_)))?
        else {
            return None;
        };
        let (name, order) = (self.name("Each"), self.pick(["concurrent ", ""])?);
        let (header, place) = match self.below(2) {
            0 => (format!("each {name} of {vector}"), name),
            _ => (format!("{name} in 1 .. Length({vector})"), format!("{vector}[{name}]")),
        };
        let mut inner = scope.without(&vector).thread().repeated().with(&place, element, true);
        let (body, value) = (self.body(&mut inner), self.expression(&inner, element, 1));
        Some(format!("for {header} {order}loop\n{body}    {place} := {value};\nend loop;\n"))
    }

    /// Iterations over a range or the nodes of a tree add to a concurrent object.
    fn concurrent_tally(&mut self, scope: &Scope) -> Option<String> {
        let target = self.variable(scope, |ty| ty == Ty::Word)?.name;
        let (tally, name) = (self.name("Tally"), self.name("Each"));
        let (header, ty) = match self.place(scope, Ty::Tree, false) {
            Some((root, _)) => {
                (format!("=> {root} then {name}.Left || {name}.Right while {name} not null"), Ty::Tree)
            }
            None => (": Integer in 1 .. 4".into(), Ty::Word),
        };
        let mut inner = scope.thread().repeated().repeated().with(&name, ty, false);
        let (body, amount) = (self.body(&mut inner), self.expression(&inner, Ty::Word, 1));
        let add = self.pick(["Add", "Add_In_Parts"])?;
        Some(format!(
            "var {tally} : Tally := Create();\nfor {name} {header} concurrent loop\n{body}    \
             {add}({tally}, Mix({amount}, {}));\nend loop;\n{target} := Total({tally});\n",
            ty.digest(&name)
        ))
    }

    /// A statement that leaves a parallel construct, with a value computed in `inner`.
    fn escape(&mut self, scope: &Scope, inner: &Scope, construct: &str) -> Option<String> {
        if let Some(result) = scope.may_return.filter(|_| self.below(4) == 0) {
            return Some(format!("return {}", self.expression(inner, result, 1)));
        }
        let Object { name, ty, .. } =
            self.variable(scope, |_| true).filter(|object| !object.name.contains('['))?;
        Some(format!("exit {construct} with {name} => {}", self.expression(inner, ty, 1)))
    }

    /// At most one iteration exits, and the others leave no trace. Some have a loop that might be endless.
    fn search(&mut self, scope: &Scope) -> Option<String> {
        let (name, winner) = (self.name("Each"), 1 + self.below(5));
        let header = self.pick([
            ": Integer in 1 .. 4".into(),
            format!(": Integer := 1 then 2 * {name} || 2 * {name} + 1 while {name} <= 4"),
        ])?;
        let tested = self.pick([name.clone(), format!("Count_Up({name})")])?;
        let mut inner = scope.thread().repeated().with(&name, Ty::Word, false);
        let (body, escape) = (self.body(&mut inner), self.escape(scope, &inner, "loop")?);
        Some(format!(
            "for {name} {header} concurrent loop\n{body}    \
             if {tested} == {winner} then\n        {escape};\n    end if;\nend loop;\n"
        ))
    }

    /// One thread exits, and cancels a sibling that is working or else waiting for ever.
    fn race(&mut self, scope: &Scope) -> Option<String> {
        let (silent, mut inner) = (self.name("Silent"), scope.thread());
        let body = self.body(&mut inner);
        let escape = self.escape(scope, &inner, "block")?;
        let mut loser = self.body(&mut scope.thread());
        if self.below(2) == 0 {
            loser += &format!("    const {} := Take({silent});\n", self.name("Never"));
        }
        let mut threads =
            [loser, format!("{body}    if Number(1) == 1 then\n        {escape};\n    end if;\n")];
        threads.rotate_left(self.below(2));
        Some(format!(
            "var {silent} : Mailbox<Univ_String> := Create();\nblock\n{}end block;\n",
            threads.join("  ||\n")
        ))
    }

    /// Values pass from one thread to another through queued calls.
    fn hand_over(&mut self, scope: &Scope) -> Option<String> {
        let Object { name: target, ty, .. } = self.variable(scope, |_| true)?;
        let (mailbox, sender) = (self.name("Mailbox"), scope.without(&target).thread());
        let puts =
            (0..2).map(|_| format!("    Put({mailbox}, {});\n  then\n", self.expression(&sender, ty, 1)));
        let puts = puts.collect::<String>();
        let take = format!("    {target} := Take({mailbox});\n");
        let mut threads = [puts.trim_end_matches("  then\n").to_owned(), format!("{take}  then\n{take}")]
            .map(|thread| indent(&format!("block\n{thread}end block;\n")));
        threads.rotate_left(self.below(2));
        Some(format!(
            "var {mailbox} : Mailbox<{ty}> := Create();\nblock\n{}end block;\n",
            threads.join("  ||\n")
        ))
    }
}
