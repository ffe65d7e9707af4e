"""A Kleenex grammar the size of a real converter, from a kind of Markdown to HTML, and a page for it."""

import keyword
from html.entities import name2codepoint

from bench.inputs.fields import WORDS

BLOCKS = r"""
main := block*
block := fence | heading | rule | quote | bullets | numbers | table | blank | paragraph
blank := ~/[ \t]*\n/
rule := ~/(-{3,}|\*{3,}|_{3,})\n/ "<hr>\n"
quote := "<blockquote>\n" (~/> ?/ line "\n")+ "</blockquote>\n"
bullets := "<ul>\n" (~/[-*+] +/ "<li>" line "</li>\n")+ "</ul>\n"
numbers := "<ol>\n" (~/[0-9]+\. +/ "<li>" line "</li>\n")+ "</ol>\n"
table := "<table>\n" ("<tr>" ~/\|/ cell+ ~/\n/ "</tr>\n")+ "</table>\n"
cell := "<td>" (escaped | /[^|\n]/)* ~/\|/ "</td>"
paragraph := "<p>" line "</p>\n"
line := inline* ~/\n/
inline := strong | emphasis | struck | code | image | link | autolink
  | entity | icon | ~/\\/ /[*_`\[\]]/ | escaped | /[^\n]/
strong := ~/\*\*/ "<strong>" (escaped | /[^*\n]/)+ ~/\*\*/ "</strong>"
emphasis := ~/\*/ "<em>" (escaped | /[^*\n]/)+ ~/\*/ "</em>"
struck := ~/~~/ "<del>" (escaped | /[^~\n]/)+ ~/~~/ "</del>"
code := ~/`/ "<code>" (escaped | /[^`\n]/)+ ~/`/ "</code>"
target := ~/\[/ label@((escaped | /[^\]\n]/)*) ~/\]\(/ url@/[^)" \n]+/ ~/\)/
image := ~/!/ target "<img src=\"" !url "\" alt=\"" !label "\">"
link := target "<a href=\"" !url "\">" !label "</a>"
autolink := ~/</ "<a href=\"" /https?:[^>" \n]+/ ~/>/ "\">link</a>"
escaped := ~/&/ "&amp;" | ~/</ "&lt;" | ~/>/ "&gt;" | ~/"/ "&quot;"
"""
KEYWORDS = {
    "python": keyword.kwlist,
    "c": "break case char const do double else enum for if int long return static struct void while".split(),
    "sh": "case do done elif else esac export fi for function if in local then until while".split(),
    "sql": "and by create delete from group insert into join not null or order select update where".split(),
}
PAGE = """\
# Release *notes*

The **new** `index` is [described here](https://example.com/index) &copy; :archive: 1 < 2.

- one ~~old~~ item
- ![a chart](chart.png)

```python
for line in lines: return "text"
```

| name | size |
"""


def grammar() -> str:
    headings = [f'~/#{{{level}}} +/ "<h{level}>" line "</h{level}>\\n"' for level in range(1, 7)]
    entities = [f'~/&{name};/ "&#{code};"' for name, code in sorted(name2codepoint.items())]
    icons = [f'~/:{word}:/ "<i class=\\"icon-{word}\\"></i>"' for word in WORDS]
    rules = [_choice("heading", headings), _choice("entity", entities), _choice("icon", icons)]
    rules.append(_choice("fence", [f"fence-{language}" for language in KEYWORDS]))
    for language, words in KEYWORDS.items():
        token = f'"<b>" keyword-{language} "</b>" /[ :;(]/ | /[A-Za-z_0-9]+/ | escaped | /[^`]/'
        rules.append(f'fence-{language} := ~/```{language}\\n/ "<pre>" ({token})* ~/```\\n/ "</pre>\\n"')
        rules.append(_choice(f"keyword-{language}", [f"/{word}/" for word in words]))
    return BLOCKS.lstrip() + "\n".join(rules) + "\n"


def _choice(name: str, alternatives: list[str]) -> str:
    return f"{name} := " + "\n  | ".join(alternatives)
