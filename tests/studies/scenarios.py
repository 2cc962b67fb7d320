"""The digits of a biobank scenario, in the words that the manual's tables use."""

DISEASE = {"1": "common", "2": "moderate", "3": "rare"}
ENTRY, FOLLOW_UP = {"1": "even", "2": "older"}, {"1": "short", "2": "long"}


def ill_live(name):
    years = (5, 10) if name[0] == "3" else (2.5, 7.5)
    return "as others" if name[1] == "0" else f"{years[int(name[1]) - 1]} years"


def described(name):
    return (
        f"{DISEASE[name[0]]}, the ill live {ill_live(name)}, "
        f"{ENTRY[name[2]]} entry, {FOLLOW_UP[name[3]]} follow-up"
    )


def in_words(table):
    """Spells out a table's families of scenarios: rows such as 12xx, and columns such as xx21."""
    names = table["scenarios"]
    columns = {f"xx{a}{b}": f"{ENTRY[a]}, {FOLLOW_UP[b]}" for a in ENTRY for b in FOLLOW_UP}
    table = table.drop(columns="scenarios").rename(columns=columns)
    table.insert(0, "disease", names.str[0].map(DISEASE))
    table.insert(1, "the ill live", names.map(ill_live))
    return table
