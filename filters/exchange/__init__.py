"""Banks in other programs' formats: SSR, SOFA, jconvolver, and plain arrays."""
