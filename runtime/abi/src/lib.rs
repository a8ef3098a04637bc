//! What compiled code and the runtime agree on: signatures, layouts and encodings.
