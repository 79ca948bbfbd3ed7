package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"blksim/blktrace"
)

// The benchmarks run on a real capture laid end to end.
const (
	tileRequests  = 4400
	tileProcesses = 10
	tiles         = 200
)

// The fields of a version 7 record.
const (
	sequenceAt, timeAt, sectorAt, bytesAt, actionAt, pidAt, deviceAt, cpuAt, payloadSizeAt = 4, 8, 16, 24, 28, 32, 36, 40, 46
	headerSize                                                                             = 48
	noteBit                                                                                = 1 << 26
)

var le = binary.LittleEndian

func splitRecords(raw []byte) (records [][]byte) {
	for len(raw) > 0 {
		size := headerSize + int(le.Uint16(raw[payloadSizeAt:]))
		records, raw = append(records, raw[:size]), raw[size:]
	}
	return records
}

// writeTiles repeats the capture's plain records, and deals them among some CPUs' files. With newProcesses, each copy has pids of its own.
func writeTiles(copies int, newProcesses bool, cpus ...io.Writer) error {
	packed, err := os.ReadFile("../../testdata/linux-6.12/readwrite.mq-deadline.bin.zst")
	if err != nil {
		return err
	}
	raw, err := zstd.DecodeTo(nil, packed)
	if err != nil {
		return err
	}
	tile := slices.DeleteFunc(splitRecords(raw), func(record []byte) bool { return len(record) > headerSize })
	span := le.Uint64(tile[len(tile)-1][timeAt:]) - le.Uint64(tile[0][timeAt:]) + 1e6
	var outs []*bufio.Writer
	for _, w := range cpus {
		outs = append(outs, bufio.NewWriterSize(w, 1<<18))
	}
	sequences, cpu := make([]uint32, len(cpus)), 0
	for range copies {
		for _, record := range tile {
			if action := blktrace.Action(record[actionAt]); action == blktrace.Queue || action == blktrace.Complete {
				cpu = (cpu + 1) % len(cpus)
			}
			sequences[cpu]++
			le.PutUint32(record[sequenceAt:], sequences[cpu])
			le.PutUint32(record[cpuAt:], uint32(cpu))
			le.PutUint64(record[timeAt:], le.Uint64(record[timeAt:])+span)
			if newProcesses {
				le.PutUint32(record[pidAt:], le.Uint32(record[pidAt:])+tileProcesses)
			}
			if _, err := outs[cpu].Write(record); err != nil {
				return err
			}
		}
	}
	for _, out := range outs {
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// captureOf makes a folder with the per-CPU files of a device called sda.
func captureOf(b *testing.B, cpus int, write func(cpus ...io.Writer) error) (folder string) {
	folder = b.TempDir()
	var files []io.Writer
	for cpu := range cpus {
		file, err := os.Create(filepath.Join(folder, fmt.Sprintf("sda.blktrace.%d", cpu)))
		if err != nil {
			b.Fatal(err)
		}
		defer file.Close()
		files = append(files, file)
	}
	if err := write(files...); err != nil {
		b.Fatal(err)
	}
	return folder
}

func tiledCapture(b *testing.B, copies, cpus int) (folder string) {
	return captureOf(b, cpus, func(files ...io.Writer) error { return writeTiles(copies, false, files...) })
}

// writeChain has each process start when the one before has ended, and read a few blocks.
func writeChain(w io.Writer, processes int) error {
	const magic, readsEach = 0x65617407, 8
	out, record := bufio.NewWriter(w), make([]byte, headerSize)
	le.PutUint32(record, magic)
	le.PutUint32(record[bytesAt:], 4096)
	le.PutUint32(record[deviceAt:], uint32(blktrace.NewDevice(8, 0)))
	var now uint64
	for i := range uint64(processes * readsEach) {
		le.PutUint32(record[pidAt:], uint32(1000+i/readsEach))
		le.PutUint64(record[sectorAt:], i*7919%1_000_000*8)
		for step, action := range []blktrace.Action{blktrace.Queue, blktrace.Issue, blktrace.Complete} {
			now += [...]uint64{30_000, 5_000, 4_000_000}[step]
			le.PutUint32(record[sequenceAt:], le.Uint32(record[sequenceAt:])+1)
			le.PutUint64(record[timeAt:], now)
			le.PutUint32(record[actionAt:], uint32(action))
			if _, err := out.Write(record); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

// writeJoined lays some compressed captures end to end, each repeated until it has about some number of events.
// The platter jumps at each joint, as if the drive had lost time.
func writeJoined(w io.Writer, eventsEach int, paths ...string) error {
	const pause = 1e6
	out := bufio.NewWriter(w)
	// This is later than any of the captures' own times, so that no shift is backwards.
	end := uint64(1e14)
	var sequence, firstPID uint32
	for _, path := range paths {
		records, err := readGzipped(path)
		if err != nil {
			return err
		}
		start := le.Uint64(records[slices.IndexFunc(records, func(r []byte) bool { return le.Uint32(r[actionAt:])&noteBit == 0 })][timeAt:])
		for range eventsEach/len(records) + 1 {
			shift, lastPID := end-start+pause, firstPID
			for _, original := range records {
				record := append(out.AvailableBuffer(), original...)
				if le.Uint32(record[actionAt:])&noteBit == 0 {
					sequence++
					le.PutUint32(record[sequenceAt:], sequence)
				}
				end = max(end, max(le.Uint64(record[timeAt:]), start)+shift)
				le.PutUint64(record[timeAt:], end)
				pid := le.Uint32(record[pidAt:]) + firstPID
				le.PutUint32(record[pidAt:], pid)
				lastPID = max(lastPID, pid)
				if _, err := out.Write(record); err != nil {
					return err
				}
			}
			firstPID = lastPID + 1
		}
	}
	return out.Flush()
}

func readGzipped(path string) ([][]byte, error) {
	packed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(reader)
	return splitRecords(raw), err
}
