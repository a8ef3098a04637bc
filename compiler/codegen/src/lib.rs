//! From PSVM to native code through LLVM, and linking.
