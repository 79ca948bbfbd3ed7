package recording

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
)

// Controller returns an md device's settings as a spec that --controller takes. It names those that are not the kernel's defaults.
func (d *Device) Controller() string {
	const year = 365 * 24 * 3600
	var settings []string
	// The kernel rounds a time up to its ticks, so a value near the default is the default.
	number := func(key, path string, usual, tolerance, least, most float64) {
		if value, err := strconv.ParseFloat(d.Settings[path], 64); err == nil && value >= least && value <= most && math.Abs(value-usual) > tolerance {
			settings = append(settings, key+"="+strconv.FormatFloat(value, 'f', -1, 64))
		}
	}
	number("stripe_cache_size", "md/stripe_cache_size", 256, 0, 17, 32768)
	number("rmw_level", "md/rmw_level", 1, 0, 0, 2)
	version := d.Settings["md/metadata_version"]
	if version == "none" {
		settings = append(settings, "safe_mode_delay=0")
	} else {
		number("safe_mode_delay", "md/safe_mode_delay", 0.204, 0.01, 0, year)
	}
	if version == "0.90" || version == "1.0" || strings.HasPrefix(version, "external:") {
		settings = append(settings, "metadata=1.0")
	}
	// An internal bitmap's location is its signed distance from the superblock. One in a file costs the members nothing.
	if location := d.Settings["md/bitmap/location"]; strings.HasPrefix(location, "+") || strings.HasPrefix(location, "-") {
		chunk := 64 * blockio.MiB
		if bytes, _ := d.Int("md/bitmap/chunksize"); bytes >= blockio.SectorSize {
			chunk = blockio.Sector(bytes / blockio.SectorSize)
		}
		settings = append(settings, "bitmap_chunk="+spec.FormatSize(chunk))
		number("bitmap_delay", "md/bitmap/time_base", 5, 0, 0, year)
	}
	slices.Sort(settings)
	return strings.TrimSuffix("md:"+strings.Join(settings, ","), ":")
}
