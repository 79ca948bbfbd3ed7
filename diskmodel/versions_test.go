package diskmodel

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"blksim/blockio"
)

// mixedTime returns how long a fixed mixture of every kind of command takes.
func mixedTime(r *rig) blockio.Time {
	random, next := rand.New(rand.NewPCG(3, 4)), blockio.Sector(0)
	return r.run(3000, 4, func(int) blockio.Request {
		if next += 8 * blockio.Sector(random.IntN(2)); random.IntN(3) == 0 {
			next = blockio.Sector(random.Int64N(int64(r.model.Capacity() / 2)))
		}
		request := blockio.Request{Sector: next, Sectors: 8 << random.IntN(6)}
		switch draw := random.IntN(50); {
		case draw == 0:
			request = blockio.Request{Op: blockio.Flush}
		case draw == 1:
			request.Op, request.Flags = blockio.Write, blockio.FUA
		case draw < 20:
			request.Op = blockio.Write
		}
		next += request.Sectors
		return request
	})
}

// The figures are those of the release that wrote each version.
func TestReleasedProfilesKeepTheirTimings(t *testing.T) {
	for _, c := range []struct {
		spec, digest string
		took         blockio.Time
	}{
		{"../testdata/files-v1/disk.toml", "8d454ab6282570b9", 6248029966},
		{"../testdata/files-v1/flash.toml", "073b165993710b6c", 4079053876},
		{"nearline-7200", "9f80ebe65fd6d398", 11769045313},
		{"sata-ssd", "f29ffa9a4b9e442f", 264283648},
		{"constant", "e33e1b02e2f51055", 3000000000},
		{"../testdata/files-v2/disk.toml", "027f3aaefaf4b743", 11146421568},
		{"../testdata/files-v2/flash.toml", "3f1dbd1d9f1e6902", 535178430},
		{"../testdata/files-v2/learnt.toml", "61e3b0fd3e8913d8", 13315738490},
	} {
		r := newRig(t, c.spec)
		// Other processors fuse multiplications with additions, and so round differently.
		if took := mixedTime(r); took != c.took && runtime.GOARCH == "amd64" || r.model.Digest() != c.digest {
			t.Errorf("{%q, %q, %d}, want %s and %d", c.spec, r.model.Digest(), took, c.digest, c.took)
		}
	}
}
