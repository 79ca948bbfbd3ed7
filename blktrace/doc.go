// Package blktrace reads captures of the Linux block layer, as events or as requests.
//
// A capture is what the blktrace program writes: a file of binary records for each device and CPU, or one
// stream of them all. An event is one record, which is one step that the block layer took. A request is what
// a process submitted, and a command is what the block layer sent to the device after splitting and merging
// requests. No identifier links a request's events, so they are joined by their sectors.
//
// [Open] is the usual way in, followed by [Reader.Requests] or [Reader.Events]. [NewReader] takes files that
// are already open, and [Order] takes events from any other [Source]. A [Joiner] is for a program that needs
// both the events and the requests.
//
// Times count from the first event and never run backwards. Memory does not grow with the capture's length.
package blktrace
