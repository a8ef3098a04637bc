//! Random expressions and places.

use crate::generate::{Generator, Object, Scope};
use crate::types::{PARCEL_FIELDS, TYPES, Ty};

/// Whether an object of type `whole` is, or has a part that is, of type `part`.
fn contains(whole: Ty, part: Ty) -> bool {
    whole == part
        || match whole {
            Ty::Vector(&element) => contains(element, part),
            Ty::Parcel => PARCEL_FIELDS.iter().any(|&(_, field)| contains(field, part)),
            Ty::Word | Ty::Big | Ty::Text | Ty::Tree | Ty::Map(_) => false,
        }
}

impl Generator {
    /// A place of this type, and the name of the object that it is part of.
    pub fn place(&mut self, scope: &Scope, ty: Ty, to_write: bool) -> Option<(String, String)> {
        let fits = |object: &&Object| contains(object.ty, ty) && (object.writable || !to_write);
        let object = self.pick(scope.objects.iter().filter(fits))?;
        let (mut place, mut reached) = (object.name.clone(), object.ty);
        while reached != ty {
            (place, reached) = match reached {
                Ty::Vector(&element) => {
                    let words = scope.objects.iter().filter(|other| other.ty == Ty::Word);
                    let index = self.pick(words.map(|word| word.name.as_str()).chain(["0", "1", "5"]))?;
                    (format!("{place}[Slot({index}, Length({place}))]"), element)
                }
                _ => {
                    let (name, field) =
                        self.pick(PARCEL_FIELDS.into_iter().filter(|&(_, f)| contains(f, ty)))?;
                    (format!("{place}.{name}"), field)
                }
            };
        }
        Some((place, object.name.clone()))
    }

    /// The value of a place, with some steps taken by operations that return a part of their input.
    fn accessed(&mut self, scope: &Scope, ty: Ty) -> Option<String> {
        let has_part = |whole: &Ty| match *whole {
            Ty::Vector(&element) => element == ty,
            whole => whole == Ty::Parcel && PARCEL_FIELDS.iter().any(|field| field.1 == ty),
        };
        let whole = self.pick(TYPES.into_iter().filter(has_part).chain([ty]))?;
        let inner = if self.below(3) == 0 { self.accessed(scope, whole) } else { None };
        let inner = inner.or_else(|| Some(self.place(scope, whole, false)?.0))?;
        let same = format!("Same_{}({inner})", whole.tag());
        let field = PARCEL_FIELDS.into_iter().find(|field| field.1 == ty).map(|field| field.0);
        Some(match (whole, self.below(2) == 0) {
            _ if whole == ty => same,
            (Ty::Parcel, true) => format!("{same}.{}", field?),
            (Ty::Parcel, false) => format!("{}_Of({inner})", field?),
            (_, true) => format!("{same}[1]"),
            (_, false) => format!("Last_{}({inner})", whole.tag()),
        })
    }

    pub fn expression(&mut self, scope: &Scope, ty: Ty, depth: u32) -> String {
        let choice = self.below(if depth == 0 { 4 } else { 10 });
        let found = match choice {
            0 => None,
            1 => self.accessed(scope, ty),
            2 | 3 => self.place(scope, ty, false).map(|(place, _)| place),
            4 | 5 => self.call(scope, ty, depth - 1),
            6 => self.choice(scope, ty, depth - 1),
            _ => Some(self.operation(scope, ty, depth - 1)),
        };
        found.unwrap_or_else(|| self.constructor(scope, ty, depth.saturating_sub(1)))
    }

    pub fn condition(&mut self, scope: &Scope) -> String {
        let ty = self.any_type();
        format!("{} mod 3 > 0", ty.digest(&self.expression(scope, ty, 1)))
    }

    fn call(&mut self, scope: &Scope, ty: Ty, depth: u32) -> Option<String> {
        let fitting: Vec<_> =
            self.functions.iter().filter(|f| f.result == ty && f.updates.is_none()).cloned().collect();
        let function = self.pick(fitting).filter(|_| scope.loops <= 1)?;
        let args: Vec<_> =
            function.inputs.iter().map(|&input| self.expression(scope, input, depth)).collect();
        Some(format!("{}({})", function.name, args.join(", ")))
    }

    /// A place, or else another value.
    fn choice(&mut self, scope: &Scope, ty: Ty, depth: u32) -> Option<String> {
        let otherwise = self.expression(scope, ty, depth);
        let maps =
            scope.objects.iter().filter(|object| matches!(object.ty, Ty::Map(&element) if element == ty));
        if let Some(map) = self.pick(maps) {
            return Some(format!("Find_{}({}, {}, {otherwise})", map.ty.tag(), map.name, self.below(4)));
        }
        let (place, _) = self.place(scope, ty, false)?;
        Some(format!("({} ? {place} : {otherwise})", self.condition(scope)))
    }

    fn constructor(&mut self, scope: &Scope, ty: Ty, depth: u32) -> String {
        let number = self.below(100);
        match ty {
            Ty::Word => format!("Number({number})"),
            Ty::Big => format!("(Widen(2) ** {number} - 3)"),
            Ty::Text => ["\"\"", "\"a\"", "\"π1\"", "\"0123456789 and more\""][number % 4].into(),
            Ty::Tree => format!("Plant({}, \"t\")", number % 4),
            Ty::Parcel => {
                let fields = PARCEL_FIELDS
                    .map(|(name, ty)| format!("{name} => {}", self.expression(scope, ty, depth)));
                format!("({})", fields.join(", "))
            }
            Ty::Vector(&element) => {
                let elements: Vec<_> =
                    (0..=number % 3).map(|_| self.expression(scope, element, depth)).collect();
                // Without the spaces, `[[X]]` would be a conversion.
                format!("[ {} ]", elements.join(", "))
            }
            Ty::Map(&element) => format!("[{} => {}]", number % 4, self.expression(scope, element, depth)),
        }
    }

    fn operation(&mut self, scope: &Scope, ty: Ty, depth: u32) -> String {
        let [left, right] = [(); 2].map(|()| self.expression(scope, ty, depth));
        match (ty, self.below(2) == 0) {
            (Ty::Word, true) => format!("Mix({left}, {right})"),
            (Ty::Word, false) => {
                let other = self.any_type();
                other.digest(&self.expression(scope, other, depth))
            }
            (Ty::Big, true) => format!("({left} * {right} mod 2 ** 150)"),
            (Ty::Big, false) => {
                format!("({left} - {right} + Widen({}))", self.expression(scope, Ty::Word, depth))
            }
            (Ty::Text, true) => format!("Clip_Text({left} | {right})"),
            (Ty::Text, false) => format!("Clip_Text({left} | {})", self.expression(scope, Ty::Word, depth)),
            (Ty::Tree, true) => format!("Join({left}, {right})"),
            (Ty::Tree, false) => format!("Left_Of({left})"),
            (Ty::Vector(_), true) => format!("Concat_{}({left}, {right})", ty.tag()),
            (Ty::Vector(&element), false) => {
                let index = self.name("Index");
                let inner = scope.clone().repeated().with(&index, Ty::Word, false);
                let filter = match self.below(3) {
                    0 => format!(" {{{index} == 2 or else {}}}", self.condition(&inner)),
                    _ => String::new(),
                };
                format!(
                    "[for {index} : Integer in 1 .. 3{filter} => {}]",
                    self.expression(&inner, element, depth)
                )
            }
            (Ty::Parcel | Ty::Map(_), _) => self.constructor(scope, ty, depth),
        }
    }
}
