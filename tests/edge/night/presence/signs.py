from edge.dsp.readings import Signs
from edge.dsp.signs import Movement, MovementStatus, Sign, SignStatus


def signs_of(reading):
    unknown = SignStatus(Sign.OBSCURED, 0.0, "no_rhythm")
    return Signs(reading, unknown, unknown, MovementStatus(Movement.STILL, 0.0), None)
