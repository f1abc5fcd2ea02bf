from harness import Record


def headlines(whole: dict[str, list[Record]]) -> str:
    return ""
