from edge.dsp.readings import Signs


def signs_of(reading):
    return Signs(reading, None, None, None, 0.0, None)
