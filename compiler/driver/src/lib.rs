//! The command line, and the rendering of diagnostics.
