from edge.dsp.readings import Signs
from edge.dsp.signs import Movement, MovementStatus, Sign, SignStatus


def signs_of(reading, jerks_hz=None):
    """Each sign that has a rate is measured."""
    heart, breathing = (
        SignStatus(Sign.MEASURED if rate.bpm else Sign.OBSCURED, 0)
        for rate in (reading.heart, reading.breathing)
    )
    movement = MovementStatus(Movement.RHYTHMIC if jerks_hz else Movement.STILL, 0, jerks_hz)
    return Signs(reading, heart, breathing, movement, None, movement.since_s)
