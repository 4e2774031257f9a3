// Conveniences only.
