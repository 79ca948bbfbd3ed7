package report

import "blksim/internal/report/ranking"

// These have moved to the ranking package, and go once their callers have followed.
var Rank, EstimateOf = ranking.Rank, ranking.EstimateOf
