package report

import "blksim/internal/report/ranking"

// EstimateOf has moved to the ranking package, and goes once its callers have followed.
var EstimateOf = ranking.EstimateOf
