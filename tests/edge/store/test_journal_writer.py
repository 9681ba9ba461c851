from edge.store.journal import read_records
from tests.support.broker import wait_for
from tests.support.journals import epoch_entry
from tests.support.running import keeping


def store(keeper, number):
    entry = epoch_entry(number)
    keeper.add([entry])
    return wait_for(lambda: entry.record)


def test_a_journal_deleted_under_the_node_is_begun_again_under_a_new_id(tmp_path):
    with keeping(tmp_path) as keeper:
        first = store(keeper, 0)
        wait_for(lambda: keeper.idle)
        keeper.mark_delivered(first["journal"], 1)
        for path in tmp_path.iterdir():
            path.unlink()
        second = store(keeper, 1)
        wait_for(lambda: keeper.head.journal == second["journal"] and keeper.backlog == 1)
    assert second["journal"] != first["journal"]
    assert list(read_records(tmp_path)) == [second]


def test_the_cursor_is_saved_at_a_clean_stop(tmp_path):
    with keeping(tmp_path) as keeper:
        records = [store(keeper, number) for number in range(3)]
        keeper.mark_delivered(records[0]["journal"], 2)
    with keeping(tmp_path) as keeper:
        wait_for(lambda: keeper.head)
        assert keeper.backlog == 1
        assert keeper.fetch(keeper.delivered_seq, 99).result(60) == records[2:]
