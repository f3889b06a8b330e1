"""The assembly process. Values are typical of the trade, from general knowledge and not from a plant."""

from dataclasses import dataclass

from models.line import Window


@dataclass(frozen=True)
class MachineKind:
    prefix: str
    utilisation: float
    """The most of its time that a generated line keeps such a machine running."""
    conversion_minutes: float = 0.0
    capacity: int = 1
    qualified_share: float = 1.0
    """The share of these machines that a group is qualified on."""


DIE_BONDER = MachineKind("DA", 0.6, conversion_minutes=15, qualified_share=0.7)
OVEN = MachineKind("OV", 0.65, capacity=4)
PLASMA_TOOL = MachineKind("PL", 0.5)
WIRE_BONDER = MachineKind("WB", 0.65, conversion_minutes=20, qualified_share=0.6)
MOULD = MachineKind("MO", 0.5, conversion_minutes=25)
SAW = MachineKind("SW", 0.6, conversion_minutes=10)
TESTER = MachineKind("TS", 0.6, conversion_minutes=15, qualified_share=0.7)
MACHINE_KINDS = (DIE_BONDER, OVEN, PLASMA_TOOL, WIRE_BONDER, MOULD, SAW, TESTER)


@dataclass(frozen=True)
class OperationProfile:
    operation: str
    kind: MachineKind
    minutes: float
    transfer_minutes: float = 10.0
    recipe: str | None = None
    """A recipe takes the same time for any lot."""
    fill_minutes: float = 0.0
    """How long a new load waits for more lots."""
    tool: str | None = None
    """What each group needs one of for it, on a line with tools."""


DIE_ATTACH = OperationProfile("DIE-ATTACH", DIE_BONDER, 55)
DIE_CURE = OperationProfile("DIE-CURE", OVEN, 90, transfer_minutes=30, recipe="CURE-150C", fill_minutes=60)
PLASMA = OperationProfile("PLASMA", PLASMA_TOOL, 15)
WIRE_BOND = OperationProfile("WIRE-BOND", WIRE_BONDER, 130)
MOULD_PLASMA = OperationProfile("MOULD-PLASMA", PLASMA_TOOL, 15)
MOULDING = OperationProfile("MOULD", MOULD, 45, tool="MOULD")
MOULD_CURE = OperationProfile(
    "MOULD-CURE", OVEN, 240, transfer_minutes=45, recipe="PMC-175C", fill_minutes=150
)
SINGULATE = OperationProfile("SINGULATE", SAW, 50)
TEST = OperationProfile("TEST", TESTER, 60, transfer_minutes=0, tool="BOARD")

TIER = (DIE_ATTACH, DIE_CURE, PLASMA, WIRE_BOND)
"""A lot goes round these once for each die in its stack."""
PACKAGING = (MOULD_PLASMA, MOULDING, MOULD_CURE, SINGULATE)
PROCESSES = (*TIER, *PACKAGING, TEST)

WINDOWS = (
    Window("ATTACH-TO-CURE", DIE_ATTACH.operation, DIE_CURE.operation, 240),
    Window("PLASMA-TO-BOND", PLASMA.operation, WIRE_BOND.operation, 240),
    Window("PLASMA-TO-MOULD", MOULD_PLASMA.operation, MOULDING.operation, 120),
)
"""Each is between neighbours in the route."""
