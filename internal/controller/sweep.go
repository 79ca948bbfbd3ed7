package controller

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// sweep gives back requests in passes of ascending sector order.
type sweep struct {
	// waiting is in order of sector, then of arrival. The pass goes on from cursor.
	waiting []*blockio.Request
	cursor  blockio.Sector
}

// from returns the index of the first waiting request at or above a sector.
func (s *sweep) from(sector blockio.Sector) int {
	i, _ := slices.BinarySearchFunc(s.waiting, sector, func(r *blockio.Request, s blockio.Sector) int { return cmp.Compare(r.Sector, s) })
	return i
}

func (s *sweep) add(r *blockio.Request) { s.waiting = slices.Insert(s.waiting, s.from(r.Sector+1), r) }

// covers reports whether the nearest waiting request at or below r has all of its sectors.
func (s *sweep) covers(r *blockio.Request) bool {
	i := s.from(r.Sector + 1)
	return i > 0 && s.waiting[i-1].End() >= r.End()
}

// next takes a request from a sweep that is not empty.
func (s *sweep) next() *blockio.Request {
	i := s.from(s.cursor) % len(s.waiting)
	r := s.waiting[i]
	s.waiting = slices.Delete(s.waiting, i, i+1)
	s.pass(r)
	return r
}

// pass moves the cursor just beyond r's start, so that a reader of one sector cannot hold it there.
func (s *sweep) pass(r *blockio.Request) { s.cursor = r.Sector + 1 }
