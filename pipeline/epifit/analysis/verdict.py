"""The form in which a fit's answer travels. It imports nothing heavy, so that `status` starts quickly."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Summary:
    """`faults` mean the numbers should not be used; `cautions` qualify them. `facts` is the JSON object."""

    answer: list[str] = field(default_factory=list)
    quality: str = ""
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
