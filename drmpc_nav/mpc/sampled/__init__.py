"""The tick of a tracked base: one feedback law, rolled out under many choices."""
