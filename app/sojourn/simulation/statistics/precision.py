"""Whether a run has reached the precision asked for, and the warnings that go with its answer."""

from sojourn.simulation.line.experiment import Experiment
from sojourn.simulation.statistics.variable import SimulatedVariable
from sojourn.systems.solution import Solution
from sojourn.variables.figure import Notice

# The wait's percentiles get this many times the precision, for as long as the run is this short.
_COURTESY, _COURTESY_CUSTOMERS = 3.5, 20_000_000


def shortfall(solution: Solution, experiment: Experiment, *, excusing: bool = True) -> float:
    """The worst of the half-widths that `precision` applies to, as a multiple of its target.

    A percentile whose probability falls just between two atoms stays in doubt however long the run;
    `excusing` leaves it out once that probability is pinned down.
    """
    precision, percentiles = experiment.effort.precision, experiment.effort.percentiles
    service = sum(queue.service.mean for queue in experiment.queues)
    response = solution.response_time()
    if excusing and experiment.lumpy and isinstance(response, SimulatedVariable):
        percentiles = tuple(
            each for each in percentiles if not response.binned().is_between_atoms(each, precision)
        )
    figures = [(solution.waiting_time().mean(), 0.01 * service), (response.mean(), 0.0)]
    figures += [(figure, 1e-100 * service) for figure in response.quantiles(percentiles)]
    return max(figure.error / (precision * max(figure.value, least)) for figure, least in figures)


def unfinished(solution: Solution, experiment: Experiment) -> float:
    """The shortfall, or that of the wait's percentiles if it is worse and can be made good cheaply.

    The control variates can pin the mean wait in a run too short to say much of its tail. No precision is
    promised for that tail, but a figure that is asked for should be of some use.
    """
    worst, effort = shortfall(solution, experiment), experiment.effort
    delayed = solution.probability_of_waiting()
    if not effort.percentiles or not delayed.level or experiment.run().customers > _COURTESY_CUSTOMERS:
        return worst
    wait = solution.waiting_time()
    assert isinstance(wait, SimulatedVariable)
    least = max(wait.scale, 0.01 * sum(queue.service.mean for queue in experiment.queues))
    for percentile, figure in zip(effort.percentiles, wait.quantiles(effort.percentiles), strict=True):
        hopeless = min(percentile) < 1e-3 * (1 - 1e-9) or wait.binned().is_between_atoms(
            percentile, effort.precision
        )
        if not hopeless:
            worst = max(worst, figure.error / (_COURTESY * effort.precision * max(figure.value, least)))
    return worst


def notices(solution: Solution, experiment: Experiment) -> list[Notice]:
    run, effort, found = experiment.first, experiment.effort, []
    if run is None:
        return []
    doubtful = set(experiment.doubtful)
    if (worst := shortfall(solution, experiment, excusing=False)) > 1:
        if shortfall(solution, experiment) <= 1:
            advice = "a percentile falls on the border between two possible values, which no run can settle"
        elif experiment.plan.shortness(run.batch) > 1:
            advice = "the queue changes too slowly for a run this short, so even the stated errors are rough"
        elif effort.max_customers and run.customers > effort.max_customers / 2:
            advice = "raise simulation.max_customers, or simulation.precision"
        else:
            advice = (
                "the work limit allows no more, so raise simulation.precision or ask for fewer percentiles"
            )
        reached = f"the relative half-width is {worst * effort.precision:.2g}, not {effort.precision:g}"
        found.append(
            Notice("precision_not_reached", f"after {run.customers:,} customers {reached}: {advice}")
        )
    experiment.doubtful = doubtful  # judging the precision asked for figures that the caller was not given
    if doubtful:
        message = (
            f"times too rare to show in a run weigh heavily in {', '.join(sorted(doubtful))}; "
            "the stated errors cannot be trusted there"
        )
        found.append(Notice("heavy_tail", message))
    return found
