//! The manual page and the shell completions, made from the definition of the command line.

use std::io;

use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::{Failure, Outcome};
use crate::{cli, output};

#[derive(Args)]
pub struct Completions {
    /// The shell to write for
    shell: Shell,
}

pub fn completions(Completions { shell }: Completions) -> Outcome<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli::definition(), "parasail", &mut script);
    output::print(script).map(|()| 0)
}

pub fn man() -> Outcome<u8> {
    let mut page = Vec::new();
    write_page(cli::definition(), &mut page).map_err(|error| Failure::Environment(error.to_string()))?;
    output::print(page).map(|()| 0)
}

/// One page for all the commands.
fn write_page(mut definition: Command, page: &mut Vec<u8>) -> io::Result<()> {
    definition = definition.disable_help_subcommand(true);
    definition.build();
    let whole = Man::new(definition.clone());
    whole.render_title(page)?;
    whole.render_name_section(page)?;
    whole.render_synopsis_section(page)?;
    for command in definition.get_subcommands() {
        let mut options = Vec::new();
        Man::new(command.clone()).render_options_section(&mut options)?;
        let about = command.get_about().map(ToString::to_string).unwrap_or_default();
        let heading = format!(".SH \"PARASAIL {}\"\n{about}.", command.get_name().to_uppercase());
        page.extend(String::from_utf8_lossy(&options).replace(".SH OPTIONS", &heading).bytes());
    }
    let environment = cli::ENVIRONMENT.lines().skip(1).filter_map(|line| line.trim().split_once(' '));
    page.extend(b".SH ENVIRONMENT\n");
    environment
        .for_each(|(name, meaning)| page.extend(format!(".TP\n.B {name}\n{}\n", meaning.trim()).bytes()));
    page.extend(EXIT_STATUS.bytes());
    Ok(())
}

const EXIT_STATUS: &str = ".SH \"EXIT STATUS\"\n\
    0 on success; 1 if the input has errors, or a file cannot be read or written; 2 if the command line is wrong; \
    70 if the program fails a run-time check; 101 for a bug in the compiler.\n";
