"""A first operand that is a valid script, but was probably meant as a name or as a word to look for."""


def advice_on(operand: str) -> str:
    """What to type instead, or nothing if the operand looks like a script."""
    is_word = operand[:1].isalpha() and operand.replace("-", "").replace("_", "").isalnum()
    if not is_word or len(operand) == 1 or operand[0] in "qQl" and operand[1:].isdigit():
        return ""
    from kleenpy.pipeline import bundled

    if operand in bundled.paths():
        return f"to run the bundled program, use -g {operand}"
    return f"to print the lines that have this word, use -n '/{operand}/p'"
