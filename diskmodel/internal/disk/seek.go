package disk

import (
	"math"

	"blksim/internal/profile"
)

// seekTable is the seek curve cut into straight pieces, 16 to each doubling of
// the distance, so that a distance's floating-point bits are its index.
type seekTable struct {
	pieces []seekPiece
	stroke int64
	bias   turns
}

// seekPiece gives base + slope*distance.
type seekPiece struct{ base, slope float32 }

const (
	pieceShift = 23 - 4
	firstPiece = 127 << 4 // that of distance 1
)

func newSeekTable(d *profile.Disk, tracks int64, s spindle) seekTable {
	t := seekTable{stroke: tracks, bias: turns(d.InwardBiasMs * d.RPM / 60e3 * float64(revolution))}
	at := func(piece uint32) (distance, time float64) {
		distance = float64(math.Float32frombits(piece << pieceShift))
		return distance, float64(s.fromMs(profile.SeekMs(d.Seek, max(distance-float64(d.Heads), 0)/float64(t.stroke))))
	}
	last := math.Float32bits(float32(t.stroke)) >> pieceShift
	t.pieces = make([]seekPiece, 0, last-firstPiece+1)
	near, nearTime := at(firstPiece)
	for piece := uint32(firstPiece); piece <= last; piece++ {
		far, farTime := at(piece + 1)
		slope := (farTime - nearTime) / (far - near)
		t.pieces = append(t.pieces, seekPiece{float32(nearTime - slope*near), float32(slope)})
		near, nearTime = far, farTime
	}
	return t
}

// across returns the time to move by a number of tracks, in either direction, which is not 0.
func (t *seekTable) across(tracks int64) turns {
	distance := float32(min(max(tracks, -tracks), t.stroke))
	piece := t.pieces[math.Float32bits(distance)>>pieceShift-firstPiece]
	return turns(piece.base+piece.slope*distance) + t.bias*turns(tracks>>63|1)
}
