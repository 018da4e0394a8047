"""The paper: finite fields, spin matrices, commuting classes and separability."""
