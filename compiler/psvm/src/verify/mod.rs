//! Checks the structure and types of PSVM, so that a faulty pass is caught where it ran.

mod definitions;
mod instruction;

use std::fmt;

use crate::ir::*;
use crate::text::{Printer, type_name};

/// The first flaw in one function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Malformed {
    pub function: FuncId,
    /// Names the function, block and instruction, and says what is wrong.
    pub message: String,
}

impl fmt::Display for Malformed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Malformed {}

pub fn program(program: &Program) -> Result<(), Malformed> {
    let entry = program.functions.get(program.entry);
    if !entry.is_some_and(|entry| entry.params.is_empty() && entry.result.is_none()) {
        let message = "the entry must be a function that takes and returns nothing".into();
        return Err(Malformed { function: program.entry, message });
    }
    program.functions.indices().try_for_each(|id| function(program, id))
}

pub fn function(program: &Program, id: FuncId) -> Result<(), Malformed> {
    let function = &program.functions[id];
    let verifier = Verifier { program, function, printer: Printer { program, id, sources: None } };
    verifier.body().map_err(|flaw| Malformed {
        function: id,
        message: format!("malformed PSVM in {}@{}: {flaw}", function.name, id.index()),
    })
}

/// A result, or what is wrong.
type Checked<T = ()> = Result<T, String>;

fn require(holds: bool, flaw: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(flaw()) }
}

struct Verifier<'a> {
    program: &'a Program,
    function: &'a Function,
    printer: Printer<'a>,
}

impl Verifier<'_> {
    fn body(&self) -> Checked {
        require(!self.function.blocks.is_empty(), || "it has no blocks".into())?;
        for (position, param) in self.function.params.iter().enumerate() {
            let ty = self.place(&param.local.into())?;
            let repeated = self.function.params[..position].iter().any(|other| other.local == param.local);
            require(!repeated, || format!("parameter {position} repeats a local"))?;
            let is_pointer =
                matches!(self.program.types[ty], Type::Address(_) | Type::Boxed(_) | Type::Handle);
            require(param.hand_off == HandOff::None || is_pointer, || {
                format!("parameter {position} is handed off, but has type {}", self.name(ty))
            })?;
        }
        for (id, block) in self.function.blocks.iter_enumerated() {
            let within = |text: String, flaw| format!("b{}: `{text}`: {flaw}", id.index());
            for Instruction { op, .. } in &block.instructions {
                self.op(op).map_err(|flaw| within(self.printer.op(op), flaw))?;
            }
            let terminator = &block.terminator;
            self.terminator(terminator).map_err(|flaw| within(self.printer.terminator(terminator), flaw))?;
        }
        self.definitions()
    }

    fn terminator(&self, terminator: &Terminator) -> Checked {
        for target in terminator.successors() {
            require(target < self.function.blocks.len_idx(), || format!("there is no b{}", target.index()))?;
        }
        match terminator {
            Terminator::Jump(_) | Terminator::Unreachable => Ok(()),
            Terminator::Branch { condition, .. } => self.expect(condition, Ty::BYTE),
            Terminator::Return(value) => match (value, self.function.result) {
                (None, None) => Ok(()),
                (Some(value), Some(result)) => self.expect(value, result),
                (None, Some(result)) => Err(format!("the function returns {}", self.name(result))),
                (Some(_), None) => Err("the function returns nothing".into()),
            },
            Terminator::Fault { kind: _, site, message, values } => {
                self.expect(site, Ty::SITE)?;
                let holes = message.matches("{}").count();
                require(holes >= values.len(), || format!("the message shows only {holes} values"))?;
                values.iter().try_for_each(|value| self.comparable(value).map(drop))
            }
        }
    }

    fn name(&self, ty: Ty) -> String {
        format!("{} (type {})", type_name(&self.program.types, ty), ty.index())
    }

    fn place(&self, place: &Place) -> Checked<Ty> {
        let base = match place.base {
            Base::Local(local) => self.function.locals.get(local).map(|local| local.ty),
            Base::Global(global) => self.program.globals.get(global).map(|global| global.ty),
        };
        let base = base.ok_or_else(|| format!("{} is not declared", self.printer.place(place)))?;
        place.projections.iter().try_fold(base, |ty, &projection| {
            let part = self.program.types.try_project(ty, projection);
            part.ok_or_else(|| {
                format!("in {}, {} has no {projection:?}", self.printer.place(place), self.name(ty))
            })
        })
    }

    fn operand(&self, operand: &Operand) -> Checked<Ty> {
        match operand {
            Operand::Read(place) => return self.place(place),
            Operand::Constant(Constant::EmptyBuffer(ty)) => self.element(*ty).map(drop)?,
            Operand::Constant(Constant::Code(id)) => self.callee(*id).map(drop)?,
            Operand::Constant(_) => {}
        }
        Ok(self.function.operand_type(operand, &self.program.types, &self.program.globals))
    }

    fn callee(&self, id: FuncId) -> Checked<&Function> {
        self.program.functions.get(id).ok_or_else(|| format!("there is no function @{}", id.index()))
    }

    /// Declared types are not interned, so two ids may stand for one buffer, box or address type.
    fn same(&self, left: Ty, right: Ty) -> bool {
        let types = &self.program.types;
        left == right
            || match (&types[left], &types[right]) {
                (Type::Buffer(left), Type::Buffer(right))
                | (Type::Boxed(left), Type::Boxed(right))
                | (Type::Address(left), Type::Address(right)) => self.same(*left, *right),
                _ => false,
            }
    }

    fn agree(&self, what: impl FnOnce() -> String, found: Ty, wanted: Ty) -> Checked {
        require(self.same(found, wanted), || {
            format!("{} is {}, not {}", what(), self.name(found), self.name(wanted))
        })
    }

    fn expect(&self, operand: &Operand, wanted: Ty) -> Checked {
        self.agree(|| self.printer.operand(operand), self.operand(operand)?, wanted)
    }

    fn expect_place(&self, place: &Place, wanted: Ty) -> Checked {
        self.agree(|| self.printer.place(place), self.place(place)?, wanted)
    }

    fn scalar(&self, ty: Ty) -> Checked<Scalar> {
        self.program.types.scalar(ty).ok_or_else(|| format!("{} is no scalar", self.name(ty)))
    }

    fn integer(&self, operand: &Operand) -> Checked {
        let scalar = self.scalar(self.operand(operand)?)?;
        require(scalar != Scalar::Float, || format!("{} is no integer", self.printer.operand(operand)))
    }

    fn comparable(&self, operand: &Operand) -> Checked<Ty> {
        let ty = self.operand(operand)?;
        require(matches!(self.program.types[ty], Type::Scalar(_) | Type::Text), || {
            format!("{} is {}, not a scalar or text", self.printer.operand(operand), self.name(ty))
        })?;
        Ok(ty)
    }

    fn element(&self, buffer: Ty) -> Checked<Ty> {
        match self.program.types[buffer] {
            Type::Buffer(element) => Ok(element),
            _ => Err(format!("{} is no buffer", self.name(buffer))),
        }
    }
}
