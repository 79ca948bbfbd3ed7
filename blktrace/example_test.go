package blktrace_test

import (
	"fmt"
	"log"

	"blksim/blktrace"
	"blksim/blockio"
)

func Example() {
	capture, err := blktrace.Open("../testdata/captures/split.tar.xz", blktrace.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer capture.Close()

	var count, waited blockio.Time
	for request, err := range capture.Requests() {
		if err != nil {
			fmt.Println(err)
			return
		}
		if request.Completed != blockio.Unknown {
			count, waited = count+1, waited+request.Completed-request.Queued
		}
	}
	fmt.Printf("%d requests took %v on average\n", count, waited/count)
	// Output:
	// 40 requests took 26.756098ms on average
}

func ExampleReader_Events() {
	capture, err := blktrace.Open("../testdata/captures/io-errors.tar.xz", blktrace.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer capture.Close()

	for event, err := range capture.Events() {
		if err != nil {
			fmt.Println(err)
		} else if event.Errno != 0 {
			fmt.Printf("%v: the %v of sector %d failed with error %d\n", event.Device, event.Op(), event.Sector, event.Errno)
			break
		}
	}
	// Output:
	// 8,0: the read of sector 673792 failed with error 5
}
