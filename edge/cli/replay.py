"""`bednode replay`."""

from edge.cli.options import JsonOption, print_json
from edge.cli.reading import (
    FilesArgument,
    MethodOption,
    OptionalConfig,
    ReadingFlags,
    as_the_node_has_them,
    offline_settings,
    opened,
    tell,
    until_pipe_closes,
    with_progress,
    with_reading_flags,
)
from edge.cli.record_table import print_table


@with_reading_flags
def replay(
    files: FilesArgument,
    reading: ReadingFlags,
    method: MethodOption = None,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Run recordings through the pipeline at full speed. Needs no settings and publishes nothing."""
    from edge.node.recordings import replay_records

    settings = offline_settings(config, method)
    with until_pipe_closes(), opened(files, reading, settings) as recording:
        if recording.duration_s < 30:
            tell(f"The recording lasts {recording.duration_s:.3g} s, less than one 30 s epoch.")
        settings, calibration = as_the_node_has_them(settings, recording) if config else (settings, None)
        blocks = with_progress(recording.blocks(), recording.duration_s)
        records = replay_records(recording, settings, blocks, calibration)
        if as_json:
            for record in records:
                print_json(record)
        else:
            print_table(records, by_offset=recording.start_unix_s is None)
