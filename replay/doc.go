// Package replay is the simulated host: the block layer, and the loop that
// runs a source of requests against it.
//
// A [Layer] stands over a [blockio.Device], and is one itself. A request
// entering it is cut into parts no larger than max_sectors_kb. Each part merges
// into a waiting command, or takes one of nr_requests slots and becomes a new
// one. A command waits in its submitter's plug, which holds what one process
// submits in one go. It then waits in the scheduler, named by a [Policy], and
// goes to the device when fewer commands than the queue depth are in flight.
// A request is done when its last part is.
//
// A program may submit to a Layer and step the clock itself. [Run] does that for
// a [Source], which submits more as its earlier requests complete.
package replay
