"""The source texts that have exhibits, by id. The recipes of each are in the package of the same name."""

TEXTS = {
    "pieloor": "J. Pieloor, *Performance Analysis of Priority Queueing Systems in an ATM Environment*, 1996",
}
