//! Builds PSVM by hand, so that every instruction meets every type that it allows.

use index_vec::{IndexVec, index_vec};
use parasail_codegen::{Error, Format, Optimisation, Options, emit};
use parasail_psvm::ir::*;
use parasail_psvm::verify;
use parasail_syntax::{SourceMap, Span};

/// A program whose entry runs a list of instructions on globals.
struct Sample {
    program: Program,
    sources: SourceMap,
    span: Span,
}

impl Sample {
    fn new() -> Sample {
        let mut sources = SourceMap::default();
        let span = Span { file: sources.add("sample.psl", "text", false), start: 0, end: 4 };
        let entry = Function {
            name: "Entry".into(),
            span,
            in_library: false,
            inlining: Inlining::Automatic,
            params: Vec::new(),
            result: None,
            locals: IndexVec::new(),
            blocks: index_vec![Block {
                instructions: Vec::new(),
                terminator: Terminator::Return(None),
                span
            }],
        };
        let program = Program {
            types: Types::default(),
            functions: index_vec![entry],
            globals: IndexVec::new(),
            enumerations: vec!["#a".into()],
            entry: FuncId::new(0),
            preconditions: Default::default(),
            sequential: false,
        };
        Sample { program, sources, span }
    }

    fn global(&mut self, ty: Ty) -> Place {
        let id = self.program.globals.push(Global { name: "G".into(), ty });
        Place { base: Base::Global(id), projections: Vec::new() }
    }

    fn site(&self) -> Operand {
        Constant::Site(self.span).into()
    }

    /// Adds the instruction unless the verifier refuses it.
    fn add(&mut self, op: Op) -> bool {
        let mut trial = self.program.clone();
        trial.functions[0].blocks[0].instructions = vec![Instruction { op, span: self.span }];
        let allowed = verify::program(&trial).is_ok();
        if allowed {
            self.program.functions[0].blocks[0]
                .instructions
                .append(&mut trial.functions[0].blocks[0].instructions);
        }
        allowed
    }

    fn assign(&mut self, target: &Place, value: Rvalue) -> bool {
        self.add(Op::Assign { target: target.clone(), value })
    }

    fn record(&mut self, fields: &[Ty], concurrent: bool) -> Ty {
        let fields = fields.iter().map(|&ty| Field { name: "F".into(), ty, may_be_null: true }).collect();
        self.program.types.intern(Type::Record(Record {
            name: "R".into(),
            fields,
            nullable: true,
            concurrent,
        }))
    }

    /// One type of each shape.
    fn owners(&mut self) -> Vec<Ty> {
        let (tree, any) = (self.program.types.declare(), self.program.types.declare());
        let node = self.record(&[tree, Ty::TEXT, tree], false);
        let pair = self.record(&[Ty::UNIV_INTEGER, any], false);
        self.program.types.define(tree, Type::Boxed(node));
        let members = vec![Member { tag: 1, ty: Ty::WORD }, Member { tag: 2, ty: pair }];
        self.program.types.define(any, Type::Polymorphic(members));
        let texts = self.program.types.intern(Type::Buffer(Ty::TEXT));
        let wide = self.record(&[texts, node, any, Ty::BYTE], false);
        let shared = self.record(&[Ty::LOCK, texts], true);
        let empty = self.record(&[], false);
        vec![Ty::WORD, Ty::UNIV_INTEGER, Ty::TEXT, tree, any, texts, wide, shared, empty]
    }

    fn llvm(&self, optimisation: Optimisation) -> String {
        let options = Options { optimisation, debug_info: true, cpu: None };
        let text = emit(&self.program, &self.sources, &options, Format::Llvm)
            .unwrap_or_else(|flaw| panic!("{flaw}"));
        String::from_utf8(text).unwrap()
    }
}

#[test]
fn every_operation_on_scalars_translates() {
    use Arithmetic::*;
    use Unary::*;
    let mut sample = Sample::new();
    let places = SCALARS.map(|scalar| sample.global(Ty::scalar(scalar)));
    let region = || Operand::COMMON_REGION;
    for (scalar, place) in SCALARS.into_iter().zip(&places) {
        let value = || Operand::from(place.clone());
        for site in [None, Some(sample.site())] {
            let site = || site.clone();
            for right in [value(), Constant::Scalar(scalar, 2).into()] {
                let operations = [
                    Add,
                    Subtract,
                    Multiply,
                    Divide,
                    Mod,
                    Rem,
                    Power,
                    ShiftLeft,
                    ShiftRight,
                    And,
                    Or,
                    Xor,
                    MultiplyHigh,
                ];
                for op in operations {
                    let right = || right.clone();
                    sample.assign(
                        place,
                        Rvalue::Arithmetic {
                            op,
                            left: value(),
                            right: right(),
                            region: region(),
                            site: site(),
                        },
                    );
                    sample.add(Op::Update {
                        op,
                        target: place.clone(),
                        right: right(),
                        region: region(),
                        site: site(),
                    });
                }
            }
            for op in [Negate, Abs, Not, CountOnes, LeadingZeros, TrailingZeros, Sqrt, Floor, Ceiling, Round]
            {
                sample.assign(place, Rvalue::Unary { op, value: value(), region: region(), site: site() });
            }
            for target in &places {
                assert!(sample.assign(
                    target,
                    Rvalue::Convert { value: value(), nullable: true, region: region(), site: site() }
                ));
                sample.assign(target, Rvalue::Bits(value()));
            }
        }
        assert!(sample.assign(&places[0], Rvalue::Compare { left: value(), right: value() }));
        for (op, count) in
            [(AtomicOp::Load, 0), (AtomicOp::Exchange, 1), (AtomicOp::CompareExchange, 2), (AtomicOp::Add, 1)]
        {
            sample.assign(place, Rvalue::Atomic { op, place: place.clone(), operands: vec![value(); count] });
        }
    }
    let llvm = sample.llvm(Optimisation::None);
    for expected in ["llvm.sadd.with.overflow", "psl_big_power", "division by zero in {} mod 0", "cmpxchg"] {
        assert!(llvm.contains(expected), "{expected} is missing");
    }
}

#[test]
fn every_shape_of_type_can_be_stored_in_a_buffer() {
    let mut sample = Sample::new();
    let (region, word) = (Operand::from(sample.global(Ty::REGION)), Operand::from(sample.global(Ty::WORD)));
    for ty in sample.owners() {
        let buffer_type = sample.program.types.intern(Type::Buffer(ty));
        let (element, buffer) = (sample.global(ty), sample.global(buffer_type));
        let changes = [
            Change::Push(element.clone().into()),
            Change::Fill { count: word.clone(), element: element.clone() },
            Change::Narrow(buffer.clone()),
            Change::Window { from: buffer.clone(), slot: word.clone(), count: word.clone() },
            Change::Append { from: buffer.clone(), slot: word.clone(), count: word.clone() },
            Change::Rotate { slot: word.clone(), count: word.clone(), by: word.clone() },
            Change::Truncate(word.clone()),
            Change::Pop(element),
        ];
        for change in changes {
            assert!(sample.add(Op::Buffer { buffer: buffer.clone(), change, region: region.clone() }));
        }
        assert!(sample.add(Op::Relocate { place: buffer, from: region.clone(), to: Operand::COMMON_REGION }));
    }
    let llvm = sample.llvm(Optimisation::None);
    for expected in ["psl_text_copy", "psl_big_release", "psl_buffer_reserve", "llvm.memcpy", "psl_free"] {
        assert!(llvm.contains(expected), "{expected} is missing");
    }
}

#[test]
fn releasing_a_null_costs_nothing() {
    let mut sample = Sample::new();
    for ty in sample.owners() {
        let place = sample.global(ty);
        assert!(sample.assign(&place, Rvalue::Use(Constant::Null(ty).into())));
        assert!(sample.add(Op::Release { place, region: Operand::COMMON_REGION }));
    }
    let frees = |llvm: String| llvm.lines().any(|line| line.contains("call") && line.contains("@psl_free"));
    assert!(frees(sample.llvm(Optimisation::None)));
    assert!(!frees(sample.llvm(Optimisation::Default)));
}

#[test]
fn a_debugger_learns_the_name_and_type_of_each_local() {
    let mut sample = Sample::new();
    for ty in sample.owners().into_iter().chain(SCALARS.map(Ty::scalar)) {
        let name = format!("Named{}", sample.program.functions[0].locals.len());
        let local = sample.program.functions[0].locals.push(Local { ty, name: Some((name, sample.span)) });
        assert!(sample.assign(&local.into(), Rvalue::Use(Constant::Null(ty).into())));
    }
    let llvm = sample.llvm(Optimisation::None);
    assert_eq!(
        llvm.matches("DILocalVariable(name: \"Named").count(),
        sample.program.functions[0].locals.len()
    );
    for expected in ["dataLocation", "DIEnumerator(name: \"#a\"", "DISubprogram(name: \"<start>\""] {
        assert!(llvm.contains(expected), "{expected} is missing");
    }
}

#[test]
fn an_unknown_processor_is_refused() {
    let Sample { program, sources, .. } = Sample::new();
    let with = |cpu: &str| {
        emit(&program, &sources, &Options { cpu: Some(cpu.into()), ..Options::default() }, Format::Object)
    };
    assert!(with("native").unwrap().starts_with(b"\x7fELF"));
    assert!(matches!(with("z80"), Err(Error::UnknownCpu(name)) if name == "z80"));
}
