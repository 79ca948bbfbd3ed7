package diskfit

import "blksim/internal/profile"

// UseUsualRules gives a disk the rules for its write buffer that a fit starts from, and reports whether it had others.
func UseUsualRules(d *profile.Disk) bool {
	const extents = 64
	other := !d.ReadsPassWrites || !d.DestageByAccessTime || d.BufferExtents != extents
	d.ReadsPassWrites, d.DestageByAccessTime, d.BufferExtents = true, true, extents
	return other
}
