from edge.store.journal import read_records
from tests.support.broker import wait_for
from tests.support.journals import epoch_entry
from tests.support.running import keeping


def store(journal_writer, number):
    entry = epoch_entry(number)
    journal_writer.add([entry])
    return wait_for(lambda: entry.record)


def test_a_journal_deleted_under_the_node_is_begun_again_under_a_new_id(tmp_path):
    with keeping(tmp_path) as journal_writer:
        first = store(journal_writer, 0)
        wait_for(lambda: journal_writer.idle)
        journal_writer.mark_delivered(first["journal"], 1)
        for path in tmp_path.iterdir():
            path.unlink()
        second = store(journal_writer, 1)
        wait_for(lambda: journal_writer.head.journal == second["journal"] and journal_writer.backlog == 1)
        assert "the journal was deleted" in journal_writer.faults()[0]
    assert second["journal"] != first["journal"]
    assert list(read_records(tmp_path)) == [second]


def test_the_cursor_is_saved_at_a_clean_stop(tmp_path):
    with keeping(tmp_path) as journal_writer:
        records = [store(journal_writer, number) for number in range(3)]
        journal_writer.mark_delivered(records[0]["journal"], 2)
    with keeping(tmp_path) as journal_writer:
        wait_for(lambda: journal_writer.head)
        assert journal_writer.backlog == 1
        assert journal_writer.fetch(journal_writer.delivered_seq, 99).result(60) == records[2:]
