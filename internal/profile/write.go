package profile

import (
	"bytes"
	"fmt"
	"reflect"
	"strconv"
	"strings"
)

// meanings are the comments that a written profile gives its keys.
var meanings = map[string]string{
	"sectors":                  "capacity, in 512-byte sectors",
	"queue_depth":              "commands held at once",
	"write_cache":              "writes are acknowledged before they reach the medium",
	"heads":                    "tracks to a cylinder",
	"seek_ms":                  "[fraction of the full stroke, time]; 0 is one cylinder",
	"inward_bias_ms":           "added to an inward seek, and taken from an outward one",
	"write_settle_ms":          "added to a seek or head switch before a write",
	"read_overhead_ms":         "from a command's arrival until its seek can start",
	"cached_read_overhead_ms":  "the same until a cache hit's data goes on the bus",
	"read_completion_ms":       "from the last sector until the host hears",
	"write_bus_mb_per_s":       "0 is the same as bus_mb_per_s",
	"read_bus_lag":             "share of the bus transfer that does not overlap the medium",
	"queue":                    "satf (shortest access time first) or fcfs",
	"ageing":                   "access time forgiven per unit of time waited",
	"cache_segments":           "0 turns the read cache off",
	"min_read_ahead_sectors":   "read past a sequential read even though others wait",
	"read_on_arrival":          "reading starts as soon as the head is on the track",
	"forget_read_data":         "sectors leave the cache once the host has had them",
	"writes_invalidate":        "a write drops the cache segments that it overlaps",
	"buffer_extents":           "separate runs that the write buffer holds",
	"destage_delay_ms":         "how long buffered writes wait for more",
	"reads_pass_writes":        "reads go ahead of buffered writes",
	"retry_rate":               "share of seeks that lose a revolution",
	"zones":                    "skews and angles are in revolutions",
	"channels":                 "commands served in parallel; 0 is no limit",
	"read_ms":                  "time on a channel, before the data",
	"read_spread":              "standard deviation of the logarithm of read_ms",
	"read_stall_rate":          "share of reads that are held up",
	"read_stall_ms":            "for this long on average",
	"read_mb_per_s":            "shared by all channels; 0 is no limit",
	"rotational":               "what the device tells the schedulers",
	"skips_abandon_read_ahead": "a read beyond what has been read ahead starts afresh",
	"hits_keep_segments":       "the least recently used segment is reused, and a stream keeps its own",
	"no_fua":                   "the host must flush after a forced write",
	"destage_by_access_time":   "urgent buffered data competes with reads as one of them",
	"resume_extents":           "written by a full buffer before it takes more",
	"extent_sectors":           "where a run stops growing; 0 is a quarter of the buffer",
	"run_on_ms":                "a write this late still carries on from the last",
	"write_gap_ms":             "no write starts sooner after another transfer",
	"guessed":                  "a replay of a capture of this drive fits these",
	"page_sectors":             "consecutive pages lie on consecutive dies",
	"link_lag":                 "share of a read's time on the link that follows the dies' work",
	"reads_pass_programs":      "a read waits only for the program in progress",
	"fresh_sectors":            "written before garbage collection starts",
	"collect_sectors":          "a die pauses for collect_ms after programming this much",
	"iops":                     "cap on reads and writes; 0 is none",
	"mb_per_s":                 "cap on their bandwidth; 0 is none",
	"burst_ms":                 "unused allowance that is saved up",
	"transfer_mb_per_s":        "prices sizes that no case has",
	"cases":                    "latencies by kind of command, quickest first",
	"cached_write_overhead_ms": "the same for a buffered write",
}

// Text returns a profile file that Parse reads back, under a heading, with remarks beside some keys.
// The TOML library is not used, as it cannot vary comments or keep a zone to one line.
func (d *Description) Text(heading string, remarks map[string]string) []byte {
	var out bytes.Buffer
	for line := range strings.Lines(heading) {
		fmt.Fprintln(&out, strings.TrimSpace("# "+line))
	}
	if heading != "" {
		out.WriteByte('\n')
	}
	newest := *d
	newest.FormatVersion = FormatVersion
	writeTable(&out, "", reflect.ValueOf(newest), remarks)
	return out.Bytes()
}

func writeTable(out *bytes.Buffer, prefix string, table reflect.Value, remarks map[string]string) {
	for field, value := range table.Fields() {
		key := field.Tag.Get("toml")
		comment := strings.Trim(remarks[key]+"; "+meanings[key], "; ")
		line := func(text string) {
			if comment != "" {
				text = fmt.Sprintf("%-36s # %s", text, comment)
			}
			fmt.Fprintln(out, text)
		}
		switch {
		case value.Kind() == reflect.Pointer && !value.IsNil():
			fmt.Fprintf(out, "\n[%s]\n", prefix+key)
			writeTable(out, prefix+key+".", value.Elem(), remarks)
		case value.Kind() == reflect.Slice && value.Len() == 0:
		case value.Kind() == reflect.Slice:
			line(key + " = [")
			for _, item := range value.Seq2() {
				fmt.Fprintf(out, "  %s,\n", inline(item))
			}
			fmt.Fprintln(out, "]")
		case value.Kind() != reflect.Pointer:
			line(key + " = " + inline(value))
		}
	}
}

func inline(value reflect.Value) string {
	var parts []string
	switch value.Kind() {
	case reflect.Pointer:
		return inline(value.Elem())
	case reflect.Slice:
		for _, item := range value.Seq2() {
			parts = append(parts, inline(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case reflect.Struct:
		for field, item := range value.Fields() {
			if !item.IsZero() || field.Name == "Start" {
				parts = append(parts, field.Tag.Get("toml")+" = "+inline(item))
			}
		}
		return "{ " + strings.Join(parts, ", ") + " }"
	case reflect.Float64:
		return strconv.FormatFloat(value.Float(), 'f', -1, 64)
	case reflect.String:
		return quote(value.String())
	}
	return fmt.Sprint(value.Interface())
}

// quote differs from strconv.Quote in using only the escapes that TOML has.
func quote(text string) string {
	var out strings.Builder
	for _, r := range text {
		if r < ' ' || r == '"' || r == '\\' || r == 0x7f {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}
