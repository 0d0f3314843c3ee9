"""Whether a run has reached the precision asked for, and the warnings that go with its answer."""

from sojourn.solvers.figure import Notice
from sojourn.solvers.simulation.experiment import Experiment
from sojourn.solvers.simulation.variable import SimulatedVariable
from sojourn.solvers.solution import Solution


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
    doubtful = set(experiment.doubtful)
    figures = [(solution.waiting_time().mean(), 0.01 * service), (response.mean(), 0.0)]
    figures += [(figure, 1e-100 * service) for figure in response.quantiles(percentiles)]
    experiment.doubtful = doubtful  # the caller has not been given these figures
    return max(figure.error / (precision * max(figure.value, least)) for figure, least in figures)


def notices(solution: Solution, experiment: Experiment) -> list[Notice]:
    run, effort, found = experiment.first, experiment.effort, []
    if run is None:
        return []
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
    if experiment.doubtful:
        message = (
            f"times too rare to show in a run weigh heavily in {', '.join(sorted(experiment.doubtful))}; "
            "the stated errors cannot be trusted there, and percentiles are the safer guide"
        )
        found.append(Notice("heavy_tail", message))
    return found
