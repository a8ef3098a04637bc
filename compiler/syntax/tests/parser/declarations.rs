//! Signatures, the kinds of operation body, modules and their documentation.

use parasail_syntax::ast::{
    Access, DeclKind, ExprKind, FormalKind, Lock, OperationBody, SectionKind, TypeKind,
};
use parasail_syntax::doc_comment;

use crate::{in_function, parse, parse_clean};

#[test]
fn a_signature_keeps_its_annotations_apart() {
    let parsed = parse_clean(
        "queued func A::Take(queued var Q : Queue; Low, High : optional T is Countable<> {Low < High} := 1)
           {Ready(Q)} -> ref const Result : Item+ {Result not null} is import(#take)",
    );
    let operation = parsed.operation();
    let signature = &operation.signature;
    let [queue, low, high] = &signature.inputs[..] else { panic!() };
    assert!(operation.is_queued && operation.prefix[0].text == "A" && operation.name.text == "Take");
    assert_eq!((queue.mode.lock, queue.mode.access), (Some(Lock::Queued), Access::Var));
    assert!(low.ty.optional && matches!(low.ty.kind, TypeKind::Generic { .. }) && low.default.is_some());
    assert_eq!((low.annotations.len(), high.annotations.len()), (0, 1));
    assert_eq!((signature.preconditions.len(), signature.postconditions.len()), (1, 1));
    assert!(signature.outputs[0].mode.access == Access::RefConst && signature.outputs[0].ty.polymorphic);
}

#[test]
fn what_follows_is_decides_the_body() {
    for (text, expected) in [
        ("is import(\"sin\");", "Import"),
        ("is (X + 1);", "Expression"),
        ("is\n    (A => 1, B => 2)", "Expression"),
        ("is\n(X + 1);", "Expression"),
        ("is\nimport(\"sin\");", "Import"),
        ("is\n(A, B) := (B, A)\nend func F", "Statements"),
        ("is Other::G;", "Equivalent"),
        ("is \"+\" in Set<T>;", "Equivalent"),
        ("is\n    G(X)\nend func F", "Statements"),
        ("is\n    (A, B) := (B, A)\nend func F", "Statements"),
        (":\n    Result(X)", "Statements"),
    ] {
        let parsed = parse_clean(&format!("func F(X : T) -> T {text}"));
        let body: Option<&OperationBody> = parsed.operation().body.as_ref();
        assert!(format!("{:?}", body.unwrap()).starts_with(expected), "{text}");
    }
}

#[test]
fn a_module_has_formals_ancestors_and_sections() {
    let parsed = parse_clean(
        "abstract concurrent interface A::B<Key is Hashable<>; Low, High : Integer<-1..<9> := 0; func F(Key) -> Key>
           extends Base : C<Vector<optional Key>, Size => Low + 1>
         implements D<>, E is
             var X : Key;
             {X not null}
           new
             func G(B)
           implements for D
             op \"=?\"(L, R : B) -> Ordering
         end abstract interface B",
    );
    let DeclKind::Module(module) = &parsed.first_unit().kind else { panic!() };
    let is_type =
        |formal: &parasail_syntax::ast::ModuleFormal| matches!(formal.kind, FormalKind::Type { .. });
    assert_eq!(module.formals.iter().flatten().map(is_type).collect::<Vec<_>>(), [true, false, false, false]);
    let actuals = module.extends.as_ref().unwrap().parent.last().actuals.as_ref().unwrap();
    assert!(matches!(
        (&actuals[0].value.kind, &actuals[1].value.kind),
        (ExprKind::Type(_), ExprKind::Binary { .. })
    ));
    assert_eq!(module.implements.len(), 2);
    assert_eq!(module.sections.iter().map(|section| section.items.len()).collect::<Vec<_>>(), [2, 1, 1]);
    assert!(matches!(&module.sections[2].kind, SectionKind::Implements(modules) if modules.len() == 1));
}

#[test]
fn a_list_of_objects_is_a_declaration_for_each() {
    for (list, apart) in [
        (in_function("var A, B : T := F();"), in_function("var A : T := F(); var B : T := F();")),
        (
            "class C is const A, B : T; end class C;".into(),
            "class C is const A : T; const B : T; end class C;".into(),
        ),
    ] {
        assert_eq!(parse_clean(&list).shape(), parse_clean(&apart).shape());
    }
    for refused in ["ref A, B => X;", "var A, B <== X;"] {
        assert_eq!(parse(&in_function(refused)).diagnostics.len(), 1, "{refused}");
    }
}

#[test]
fn documentation_is_above_or_indented_below() {
    let parsed = parse_clean(
        "interface M<> is
             // Above,
             // on two lines.
             func A(M);
             func B(M);
               -- Below.
             func C(M);
             var D : T; // Beside.
             func E(M);
         end interface M;",
    );
    let DeclKind::Module(module) = &parsed.first_unit().kind else { panic!() };
    let comment = |decl| doc_comment(&parsed.sources, decl).unwrap_or_default();
    let comments: Vec<String> = module.sections[0].items.iter().map(comment).collect();
    assert_eq!(comments, ["Above,\non two lines.", "Below.", "", "Beside.", ""]);
}
