//! The text form of PSVM, for people and for tests.
//!
//! A function runs from a line that starts with `func NAME(` to a line that is `end`. Each instruction
//! is one line, named by a lower-case word. Malformed code prints too, since the verifier quotes it.

use std::fmt::{self, Display, Write};

use parasail_syntax::SourceMap;

use crate::ir::*;

/// The whole program: its records, globals and functions.
pub fn program(program: &Program, sources: &SourceMap) -> String {
    let mut text = String::new();
    write_program(&mut text, program, sources).expect("writing to a string cannot fail");
    text
}

fn write_program(out: &mut String, program: &Program, sources: &SourceMap) -> fmt::Result {
    let types = &program.types;
    for (_, ty) in types.iter() {
        if let Type::Record(record) = ty {
            let fields = list(&record.fields, |field| {
                let optional = if field.may_be_null { "optional " } else { "" };
                format!("{}: {optional}{}", field.name, type_name(types, field.ty))
            });
            let nullable = if record.nullable { " nullable" } else { "" };
            let concurrent = if record.concurrent { " concurrent" } else { "" };
            writeln!(out, "type {} = ({fields}){nullable}{concurrent}", record.name)?;
        }
    }
    for (id, global) in program.globals.iter_enumerated() {
        writeln!(out, "global {}@{}: {}", global.name, id.index(), type_name(types, global.ty))?;
    }
    writeln!(out, "entry {}", function_name(program, program.entry))?;
    for id in program.functions.indices() {
        write!(out, "\n{}", Printer { program, id, sources: Some(sources) })?;
    }
    Ok(())
}

pub fn type_name(types: &Types, ty: Ty) -> String {
    match &types[ty] {
        Type::Scalar(scalar) => word(scalar),
        Type::Buffer(element) => format!("buffer<{}>", type_name(types, *element)),
        Type::Record(record) => record.name.clone(),
        Type::Boxed(target) => format!("boxed<{}>", type_name(types, *target)),
        // Members are left out because they may contain this type.
        Type::Polymorphic(_) => format!("polymorphic{}", ty.index()),
        Type::Address(target) => format!("&{}", type_name(types, *target)),
        simple @ (Type::Text | Type::Region | Type::Code | Type::Site | Type::Handle | Type::Lock) => {
            word(simple)
        }
    }
}

fn function_name(program: &Program, id: FuncId) -> String {
    let name = program.functions.get(id).map_or("?", |function| &function.name);
    format!("{name}@{}", id.index())
}

/// The name of a variant in snake case.
fn word(variant: impl fmt::Debug) -> String {
    let mut word = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !word.is_empty() {
            word.push('_');
        }
        word.push(letter.to_ascii_lowercase());
    }
    word
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

/// Prints one function, or a piece of it.
#[derive(Clone, Copy)]
pub struct Printer<'a> {
    pub program: &'a Program,
    pub id: FuncId,
    /// Without sources, a site prints as its byte offset.
    pub sources: Option<&'a SourceMap>,
}

impl Display for Printer<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let function = self.function();
        let types = &self.program.types;
        let declare = |local: LocalId| {
            let ty = function.locals.get(local).map_or("?".into(), |local| type_name(types, local.ty));
            format!("{}: {ty}", self.local(local))
        };
        let params = list(&function.params, |param| match param.hand_off {
            HandOff::None => declare(param.local),
            promise => format!("{} {}", declare(param.local), word(promise)),
        });
        write!(out, "func {}({params})", function.name)?;
        if let Some(result) = function.result {
            write!(out, " -> {}", type_name(types, result))?;
        }
        if function.inlining != Inlining::Automatic {
            write!(out, " inlining {}", word(function.inlining))?;
        }
        writeln!(out, " @{}", self.id.index())?;

        let mut used = vec![false; function.locals.len()];
        let mut mark = |local: LocalId, value| used.get_mut(local.index()).map(|used| *used = value);
        function.parts(&mut |part| _ = part.local().map(|local| mark(local, true)));
        function.params.iter().for_each(|param| _ = mark(param.local, false));
        for local in function.locals.indices().filter(|local| used[local.index()]) {
            writeln!(out, "    var {}", declare(local))?;
        }
        for (id, block) in function.blocks.iter_enumerated() {
            writeln!(out, "  b{}:", id.index())?;
            for instruction in &block.instructions {
                writeln!(out, "    {}", self.op(&instruction.op))?;
            }
            writeln!(out, "    {}", self.terminator(&block.terminator))?;
        }
        writeln!(out, "end")
    }
}

impl Printer<'_> {
    fn function(&self) -> &Function {
        &self.program.functions[self.id]
    }

    pub fn op(&self, op: &Op) -> String {
        let code = |id: &FuncId| function_name(self.program, *id);
        match op {
            Op::Assign { target, value } => format!("{} = {}", self.place(target), self.rvalue(value)),
            Op::Update { op, target, right, region, site } => {
                let (target, right) = (self.place(target), self.operand(right));
                format!("update {} {target}, {right}{}{}", word(op), self.region(region), self.check(site))
            }
            Op::Call { result, callee, args } => {
                let result = result.as_ref().map_or(String::new(), |place| self.place(place) + " = ");
                let callee = match callee {
                    Callee::Function(id) => code(id),
                    Callee::Indirect(code) => format!("indirect {}", self.operand(code)),
                    Callee::Runtime(name) => format!("runtime {name}"),
                    Callee::Foreign(name) => format!("foreign {name}"),
                };
                format!("{result}call {callee}({})", self.operands(args))
            }
            Op::CheckNotNull { value, site } => format!("check_not_null {}", self.operands([value, site])),
            Op::CheckIndex { index, first, length, site } => {
                format!("check_index {}", self.operands([index, first, length, site]))
            }
            Op::EnterRegion(local) => format!("{} = enter_region", self.local(*local)),
            Op::LeaveRegion(local) => format!("leave_region {}", self.local(*local)),
            Op::Release { place, region } => format!("release {}{}", self.place(place), self.region(region)),
            Op::Relocate { place, from, to } => {
                format!("relocate {} from {} to {}", self.place(place), self.operand(from), self.operand(to))
            }
            Op::Buffer { buffer, change, region } => self.change(buffer, change) + &self.region(region),
            Op::Split { code: id, environment, low, high, urgency } => {
                format!("split {} {}({})", word(urgency), code(id), self.operands([environment, low, high]))
            }
            Op::RunBag { code: id, environment, items } => {
                format!("run_bag {}({}) on {}", code(id), self.operand(environment), self.place(items))
            }
            Op::ShareBag { bag, items, urgency } => {
                format!("share_bag {} {}, {}", word(urgency), self.operand(bag), self.place(items))
            }
            Op::Yield => "yield".into(),
            Op::EnterExitScope { scope, linked } => {
                format!("{} = enter_exit_scope{}", self.local(*scope), if *linked { " linked" } else { "" })
            }
            Op::LeaveExitScope(scope) => format!("leave_exit_scope {}", self.local(*scope)),
            Op::Lock { lock, site } => format!("lock {}, {}", self.place(lock), self.operand(site)),
            Op::Unlock(lock) => format!("unlock {}", self.place(lock)),
            Op::Dequeue { lock, attempt, environment, cancellable, uniform: _, site } => format!(
                "dequeue{} {}, {}({}), {}",
                if *cancellable { " cancellable" } else { "" },
                self.place(lock),
                code(attempt),
                self.operand(environment),
                self.operand(site)
            ),
        }
    }

    fn change(&self, buffer: &Place, change: &Change) -> String {
        let buffer = self.place(buffer);
        match change {
            Change::Reserve(extra) => format!("reserve {buffer}, {}", self.operand(extra)),
            Change::PushIf { value, condition } => {
                format!("push_if {}, {buffer}, {}", self.operand(condition), self.operand(value))
            }
            Change::Push(value) => format!("push {buffer}, {}", self.operand(value)),
            Change::Pop(target) => format!("{} = pop {buffer}", self.place(target)),
            Change::Truncate(length) => format!("truncate {buffer}, {}", self.operand(length)),
            Change::Fill { count, element } => {
                format!("fill {buffer}, {}, {}", self.operand(count), self.place(element))
            }
            Change::Append { from, slot, count } => {
                format!("append {buffer}, {}, {}", self.place(from), self.operands([slot, count]))
            }
            Change::Window { from, slot, count } => {
                format!("window {buffer}, {}, {}", self.place(from), self.operands([slot, count]))
            }
            Change::Narrow(window) => format!("narrow {buffer}, {}", self.place(window)),
            Change::Rotate { slot, count, by } => {
                format!("rotate {buffer}, {}", self.operands([slot, count, by]))
            }
        }
    }

    fn rvalue(&self, value: &Rvalue) -> String {
        match value {
            Rvalue::Use(value) => self.operand(value),
            Rvalue::Cast(value) => format!("cast {}", self.operand(value)),
            Rvalue::Address(place) => format!("&{}", self.place(place)),
            Rvalue::Copy { source, region } => format!("copy {}{}", self.place(source), self.region(region)),
            Rvalue::Move(place) => format!("move {}", self.place(place)),
            Rvalue::Record(fields) => format!("record({})", self.operands(fields)),
            Rvalue::Box { value, region } => format!("box {}{}", self.operand(value), self.region(region)),
            Rvalue::Wrap { tag, value, region } => {
                format!("wrap {} tag {tag}{}", self.operand(value), self.region(region))
            }
            Rvalue::View { tag, object } => format!("view {} tag {tag}", self.place(object)),
            Rvalue::IsView(value) => format!("is_view {}", self.operand(value)),
            Rvalue::Holds { value, tag } => format!("holds {} tag {tag}", self.operand(value)),
            Rvalue::IsNull(value) => format!("is_null {}", self.operand(value)),
            Rvalue::Arithmetic { op, left, right, region, site } => {
                format!(
                    "{} {}{}{}",
                    word(op),
                    self.operands([left, right]),
                    self.region(region),
                    self.check(site)
                )
            }
            Rvalue::Residue { operands, region, site } => {
                format!("residue {}{}{}", self.operands(&**operands), self.region(region), self.check(site))
            }
            Rvalue::Outgrows { op, left, right } => {
                format!("outgrows {} {}", word(op), self.operands([left, right]))
            }
            Rvalue::Unary { op, value, region, site } => {
                format!("{} {}{}{}", word(op), self.operand(value), self.region(region), self.check(site))
            }
            Rvalue::Test { relation, left, right } => {
                format!("test {} {}", word(relation), self.operands([left, right]))
            }
            Rvalue::Compare { left, right } => format!("compare {}", self.operands([left, right])),
            Rvalue::Convert { value, nullable, region, site } => {
                let nullable = if *nullable { "nullable " } else { "" };
                format!(
                    "convert {nullable}{}{}{}",
                    self.operand(value),
                    self.region(region),
                    self.check(site)
                )
            }
            Rvalue::Bits(value) => format!("bits {}", self.operand(value)),
            Rvalue::Clamp(value) => format!("clamp {}", self.operand(value)),
            Rvalue::IsSmall(value) => format!("is_small {}", self.operand(value)),
            Rvalue::Length(place) => format!("length {}", self.place(place)),
            Rvalue::Slot { index, first } => format!("slot {}", self.operands([index, first])),
            Rvalue::Element { buffer, slot } => {
                format!("element {}, {}", self.place(buffer), self.operand(slot))
            }
            Rvalue::Character { text, slot } => {
                format!("character {}, {}", self.place(text), self.operand(slot))
            }
            Rvalue::Atomic { op, place, operands } => {
                format!("atomic {} {}({})", word(op), self.place(place), self.operands(operands))
            }
            Rvalue::ShouldFork => "should_fork".into(),
            Rvalue::Cancelled => "cancelled".into(),
            Rvalue::ClaimExit(scope) => format!("claim_exit {}", self.operand(scope)),
        }
    }

    pub fn terminator(&self, terminator: &Terminator) -> String {
        match terminator {
            Terminator::Jump(target) => format!("jump b{}", target.index()),
            Terminator::Branch { condition, then, otherwise, hint } => {
                let hint = if *hint == Hint::Unlikely { " unlikely" } else { "" };
                format!(
                    "if {} then b{}{hint} else b{}",
                    self.operand(condition),
                    then.index(),
                    otherwise.index()
                )
            }
            Terminator::Return(None) => "return".into(),
            Terminator::Return(Some(value)) => format!("return {}", self.operand(value)),
            Terminator::Fault { kind, site, message, values } => {
                format!("fault {} {message:?}({}), {}", word(kind), self.operands(values), self.operand(site))
            }
            Terminator::Unreachable => "unreachable".into(),
        }
    }

    /// The common region goes without saying.
    fn region(&self, region: &Operand) -> String {
        if *region == Operand::COMMON_REGION {
            String::new()
        } else {
            format!(" in {}", self.operand(region))
        }
    }

    fn check(&self, site: &Option<Operand>) -> String {
        site.as_ref().map_or(String::new(), |site| format!(" checked {}", self.operand(site)))
    }

    fn operands<'o>(&self, operands: impl IntoIterator<Item = &'o Operand>) -> String {
        list(operands, |operand| self.operand(operand))
    }

    pub fn operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Read(place) => self.place(place),
            Operand::Constant(Constant::Scalar(scalar, bits)) => self.scalar(*scalar, *bits),
            Operand::Constant(Constant::Text(text)) => format!("{text:?}"),
            Operand::Constant(Constant::Null(_)) => "null".into(),
            Operand::Constant(Constant::EmptyBuffer(_)) => "[]".into(),
            Operand::Constant(Constant::CommonRegion) => "common".into(),
            Operand::Constant(Constant::Code(id)) => format!("code {}", function_name(self.program, *id)),
            Operand::Constant(
                Constant::Site(span) | Constant::InlinedSite(span, _) | Constant::ProvedSite(span),
            ) => match self.sources {
                Some(sources) => {
                    let (line, column) = sources.file(span.file).line_column(span.start);
                    format!("<{line}:{column}>")
                }
                None => format!("<+{}>", span.start),
            },
        }
    }

    fn scalar(&self, scalar: Scalar, bits: i64) -> String {
        match scalar {
            Scalar::Byte => format!("{bits}b"),
            Scalar::Character => format!("{bits}c"),
            Scalar::Word => bits.to_string(),
            Scalar::Unsigned => format!("{}u", bits as u64),
            Scalar::Float => format!("{:?}", f64::from_bits(bits as u64)),
            Scalar::UnivInteger => format!("{bits}n"),
            Scalar::Enumeration => {
                let literal = self.program.enumerations.get(bits as usize);
                literal.map_or_else(|| format!("#{bits}"), ToString::to_string)
            }
        }
    }

    fn local(&self, id: LocalId) -> String {
        let name = self.function().locals.get(id).and_then(|local| local.name.as_ref());
        format!("{}%{}", name.map_or("", |(name, _)| name), id.index())
    }

    pub fn place(&self, place: &Place) -> String {
        let types = &self.program.types;
        let (mut text, mut ty) = match place.base {
            Base::Local(id) => (self.local(id), self.function().locals.get(id).map(|local| local.ty)),
            Base::Global(id) => {
                let global = self.program.globals.get(id);
                let name = global.map_or("?", |global| &global.name);
                (format!("{name}@{}", id.index()), global.map(|global| global.ty))
            }
        };
        for &projection in &place.projections {
            text += &match (projection, ty.map(|ty| &types[ty])) {
                (Projection::Field(index), Some(Type::Record(record))) => {
                    let field = record.fields.get(index as usize).filter(|field| !field.name.is_empty());
                    format!(".{}", field.map_or(index.to_string(), |field| field.name.clone()))
                }
                (Projection::Field(index), _) => format!(".{index}"),
                (Projection::Deref, _) => "^".into(),
                (Projection::Payload(member), _) => format!(".({})", type_name(types, member)),
            };
            ty = ty.and_then(|ty| types.try_project(ty, projection));
        }
        text
    }
}
