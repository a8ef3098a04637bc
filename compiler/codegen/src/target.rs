//! The machine that code is generated for, and LLVM's optimisation pipeline.

use inkwell::OptimizationLevel;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{self, CodeModel, FileType, InitializationConfig, RelocMode, TargetMachine};

use crate::{Error, Format, Optimisation, Options};

/// The processors that `--cpu` accepts, the portable default first. LLVM's C interface cannot list them,
/// and ends the process when given a name that it does not know.
pub const PROCESSORS: &str = if cfg!(target_arch = "x86_64") {
    "x86-64 x86-64-v2 x86-64-v3 x86-64-v4 core2 penryn nehalem westmere sandybridge ivybridge haswell \
     broadwell skylake skylake-avx512 cascadelake cooperlake cannonlake icelake-client icelake-server \
     tigerlake rocketlake alderlake raptorlake meteorlake arrowlake lunarlake sapphirerapids emeraldrapids \
     graniterapids sierraforest silvermont goldmont goldmont-plus tremont k8 amdfam10 btver1 btver2 bdver1 \
     bdver2 bdver3 bdver4 znver1 znver2 znver3 znver4 znver5"
} else {
    "generic cortex-a53 cortex-a55 cortex-a57 cortex-a72 cortex-a73 cortex-a75 cortex-a76 cortex-a77 \
     cortex-a78 cortex-a510 cortex-a710 cortex-x1 cortex-x2 cortex-x3 neoverse-n1 neoverse-n2 neoverse-v1 \
     neoverse-v2 ampere1 a64fx apple-m1 apple-m2 apple-m3"
};

pub struct Target {
    machine: TargetMachine,
    optimisation: Optimisation,
}

impl Target {
    pub fn host(options: &Options) -> Result<Target, Error> {
        let triple = TargetMachine::get_default_triple();
        let unsupported = || Error::UnsupportedHost(triple.as_str().to_string_lossy().into_owned());
        if !cfg!(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))) {
            return Err(unsupported());
        }
        targets::Target::initialize_native(&InitializationConfig::default()).map_err(Error::Llvm)?;
        let (cpu, features) = match options.cpu.as_deref() {
            Some("native") => (
                TargetMachine::get_host_cpu_name().to_string(),
                TargetMachine::get_host_cpu_features().to_string(),
            ),
            wanted => {
                let mut known = PROCESSORS.split_whitespace();
                let found =
                    known.find(|&name| wanted.is_none_or(|wanted| [name, "generic"].contains(&wanted)));
                (
                    found.ok_or_else(|| Error::UnknownCpu(wanted.unwrap_or_default().into()))?.into(),
                    String::new(),
                )
            }
        };
        let level = match options.optimisation {
            Optimisation::None => OptimizationLevel::None,
            Optimisation::Less => OptimizationLevel::Less,
            Optimisation::Default => OptimizationLevel::Default,
            Optimisation::Aggressive => OptimizationLevel::Aggressive,
        };
        let machine = targets::Target::from_triple(&triple)
            .map_err(|_| unsupported())?
            .create_target_machine(&triple, &cpu, &features, level, RelocMode::PIC, CodeModel::Default)
            .ok_or_else(unsupported)?;
        Ok(Target { machine, optimisation: options.optimisation })
    }

    pub fn configure(&self, module: &Module) {
        module.set_triple(&self.machine.get_triple());
        module.set_data_layout(&self.machine.get_target_data().get_data_layout());
    }

    pub fn optimise(&self, module: &Module) -> Result<(), Error> {
        let pipeline = match self.optimisation {
            Optimisation::None => return Ok(()),
            Optimisation::Less => "default<O1>",
            Optimisation::Default | Optimisation::Aggressive => "default<O3>",
        };
        let options = PassBuilderOptions::create();
        let vectorise = self.optimisation != Optimisation::Less;
        options.set_loop_vectorization(vectorise);
        options.set_loop_interleaving(vectorise);
        options.set_loop_slp_vectorization(vectorise);
        module.run_passes(pipeline, &self.machine, options).map_err(|flaw| Error::Llvm(flaw.to_string()))
    }

    pub fn write(&self, module: &Module, format: Format) -> Result<Vec<u8>, Error> {
        let file_type = match format {
            Format::Llvm => return Ok(module.print_to_string().to_bytes().to_vec()),
            Format::Assembly => FileType::Assembly,
            Format::Object => FileType::Object,
        };
        let buffer = self.machine.write_to_memory_buffer(module, file_type);
        Ok(buffer.map_err(|flaw| Error::Llvm(flaw.to_string()))?.as_slice().to_vec())
    }
}
