import weakref

from sojourn.caching import cached_method


class Doubler:
    def __init__(self):
        self.asked = []

    @cached_method
    def twice(self, number):
        self.asked.append(number)
        return 2 * number


def test_each_object_computes_each_result_once():
    one, other = Doubler(), Doubler()
    assert [one.twice(1), one.twice(2), one.twice(1), other.twice(1)] == [2, 4, 2, 2]
    assert (one.asked, other.asked) == ([1, 2], [1])


def test_the_results_do_not_keep_their_object_alive():
    doubler = Doubler()
    doubler.twice(1)
    reference = weakref.ref(doubler)
    del doubler
    assert reference() is None
