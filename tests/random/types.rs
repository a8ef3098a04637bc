//! The types of generated programs, and the helper operations that each container type needs.

use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ty {
    Word,
    Big,
    Text,
    /// May be null.
    Tree,
    Parcel,
    /// Never empty, so that it can always be indexed.
    Vector(&'static Ty),
    /// Its keys are words.
    Map(&'static Ty),
}

use Ty::*;

pub const TYPES: [Ty; 13] = [
    Word,
    Big,
    Text,
    Tree,
    Parcel,
    Vector(&Word),
    Vector(&Big),
    Vector(&Text),
    Vector(&Tree),
    Vector(&Parcel),
    Vector(&Vector(&Text)),
    Map(&Tree),
    Map(&Vector(&Big)),
];

pub const PARCEL_FIELDS: [(&str, Ty); 5] =
    [("Count", Word), ("Amount", Big), ("Name", Text), ("Items", Vector(&Word)), ("Root", Tree)];

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Word => write!(f, "Integer"),
            Big => write!(f, "Univ_Integer"),
            Text => write!(f, "Univ_String"),
            Tree => write!(f, "optional Node"),
            Parcel => write!(f, "Parcel"),
            Vector(element) => write!(f, "Vector<{element}>"),
            Map(element) => write!(f, "Map<Integer, {element}>"),
        }
    }
}

impl Ty {
    /// The end of the names of this type's helpers.
    pub fn tag(self) -> String {
        match self {
            Word => "Word".into(),
            Big => "Big".into(),
            Text => "Text".into(),
            Tree => "Tree".into(),
            Parcel => "Parcel".into(),
            Vector(element) => format!("Vector_{}", element.tag()),
            Map(element) => format!("Map_{}", element.tag()),
        }
    }

    /// A word that depends on the whole value, but on no order that the language leaves open.
    pub fn digest(self, value: &str) -> String {
        format!("Digest_{}({value})", self.tag())
    }

    /// The helpers that the prelude lacks.
    pub fn helpers(self) -> String {
        let tag = self.tag();
        let field = |(name, ty)| format!("\nfunc {name}_Of(P : Parcel) -> {ty} is (P.{name});\n");
        let particular = match self {
            Word | Big | Text | Tree => String::new(),
            Parcel => PARCEL_FIELDS.map(field).concat(),
            Vector(element) => format!(
                "
func Digest_{tag}(V : {self}) -> Result : Integer is
    Result := 3;
    for each E of V forward loop
        Result := Mix(Result, {digest});
    end loop;
end func Digest_{tag};

func Last_{tag}(V : {self}) -> {element} is (V[Length(V)]);

func Concat_{tag}(Left : {self}; Right : {self}) -> {self} is
    const Both : {self} := Left | Right;
    if Length(Both) > 8 then
        return Both[3 .. 7];
    end if;
    return Both;
end func Concat_{tag};
",
                digest = element.digest("E")
            ),
            Map(element) => format!(
                "
func Digest_{tag}(M : {self}) -> Result : Integer is
    Result := 5;
    for each [K => E] of M loop
        Result := (Result + Mix({digest}, K)) mod 1_000_003;
    end loop;
end func Digest_{tag};

func Find_{tag}(M : {self}; Key : Integer; Otherwise : {element}) -> {element} is
    if Key in M then
        return M[Key];
    end if;
    return Otherwise;
end func Find_{tag};
",
                digest = element.digest("E")
            ),
        };
        format!("{particular}\nfunc Same_{tag}(Value : {self}) -> {self} is (Value);\n")
    }
}
