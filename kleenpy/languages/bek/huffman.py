"""`kleen huffman`: BEK source for the Huffman coder of a sample's bytes, and for its decoder."""

import heapq
from collections.abc import Mapping

from kleenpy.base.errors import UsageError


def code_lengths(counts: Mapping[int, int]) -> dict[int, int]:
    """For each byte that occurs. Ties go to the lower byte, so the result is repeatable."""
    trees = [(count, byte, {byte: 0}) for byte, count in counts.items() if count]
    if not trees:
        raise UsageError("the sample is empty, so there is nothing to give a code to")
    heapq.heapify(trees)
    while len(trees) > 1:
        pair = heapq.heappop(trees), heapq.heappop(trees)
        joined = {byte: length + 1 for tree in pair for byte, length in tree[2].items()}
        heapq.heappush(trees, (pair[0][0] + pair[1][0], min(joined), joined))
    return {byte: max(length, 1) for byte, length in trees[0][2].items()}


def codes(counts: Mapping[int, int]) -> dict[int, str]:
    """The canonical code, shortest first. Its tree repeats a few shapes, which minimization can merge."""
    found, code, width = {}, 0, 0
    for length, byte in sorted((length, byte) for byte, length in code_lengths(counts).items()):
        code, width = code << length - width, length
        found[byte] = f"{code:0{length}b}"
        code += 1
    return found


def _literal(byte: int) -> str:
    return f"'{chr(byte)}'" if 0x20 <= byte < 0x7F and byte not in b"'\\" else f"0x{byte:02X}"


def _program(description: str, name: str, registers: str, cases: list[str]) -> str:
    body = "".join(f"    {case}\n" for case in cases)
    step = f"  return iter(c in text) {registers}{{\n{body}  }};\n"
    return f"// {description}\nprogram {name}(text) {{\n{step}}}\n"


def coder(counts: Mapping[int, int]) -> str:
    cases = [f'case (c == {_literal(byte)}): yield("{code}");' for byte, code in codes(counts).items()]
    cases.append("case (true): raise NotInTheSample;")
    return _program("Write each byte's Huffman code in 0 and 1 characters", "huffman_encode", "", cases)


def decoder(counts: Mapping[int, int]) -> str:
    """`node` is the place in the code tree, whose inner nodes are numbered breadth first."""
    leaves = {code: byte for byte, code in codes(counts).items()}
    stems = {code[:length] for code in leaves for length in range(len(code))}
    nodes = {stem: node for node, stem in enumerate(sorted(stems, key=lambda stem: (len(stem), stem)))}
    cases = []
    for stem, node in nodes.items():
        for code in (stem + "0", stem + "1"):
            guard = f"case (node == {node} && c == '{code[-1]}'):"
            if code in leaves:
                cases.append(f"{guard} yield({_literal(leaves[code])}); node := 0;")
            elif code in nodes:
                cases.append(f"{guard} node := {nodes[code]};")
    cases += ["case (true): raise NotACode;", "end case (node != 0): raise UnfinishedCode;"]
    return _program(
        "Turn Huffman codes in 0 and 1 characters into bytes", "huffman_decode", "[node := 0;] ", cases
    )
