package thesis

import (
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/report/chart"
	"blksim/replay"
)

// thesisFigures returns the charts that correspond to the thesis's, by their file names.
func (s *Study) thesisFigures() (map[string]chart.Chart, error) {
	paths, err := headPaths()
	if err != nil {
		return nil, err
	}
	readers := byLoadChart(mibPerSecond, bandwidthLabel)
	figures := map[string]chart.Chart{
		"figure-2.2":  paths,
		"figure-3.1":  panels(s.tables[startSector], "Figure 3.1: each reader under deadline, by block size", readerBars, byBlock),
		"figure-5.1":  panels(s.tables[randomReaders], "Figure 5.1: random readers", readers, byArray),
		"figure-5.2":  panels(s.tables[sequentialReaders].except(byScheduler, timedScan, timedSSTF), "Figure 5.2: sequential readers", readers, byArray),
		"figure-5.3":  panels(s.tables[postmarkRuns].withDisks(1, 4), "Figure 5.3: Postmark on up to four disks", postmarkBars, byArray),
		"figure-5.4":  panels(s.tables[postmarkRuns].withDisks(8, 8), "Figure 5.4: Postmark on eight disks", postmarkBars, byArray),
		"figure-5.11": depthPanels(s.tables[queueDepth]),
	}
	for i, arrays := range [][]string{
		{"RAID 0 (2)", "RAID 0 (4)"}, {raid0, "RAID 1+0 (2)"}, {"RAID 1+0 (4)", raid10},
		{"RAID 5 (3)", "RAID 5 (5)"}, {raid5, p600Disk}, {hostDisk},
	} {
		title := fmt.Sprintf("Figure 5.%d: anticipation, by think time", 5+i)
		figures[fmt.Sprintf("figure-5.%d", 5+i)] = anticipationPanels(s.tables[anticipation].on(arrays...), title)
	}
	return figures, nil
}

// headPaths queues the same requests under each classic scheduler, and follows the head.
func headPaths() (chart.Chart, error) {
	// The first request finds the disk idle, and the others wait behind it.
	places := []blockio.Sector{45, 80, 52, 15, 40, 95, 31, 70, 4}
	disk, err := diskmodel.Load("constant")
	if err != nil {
		return nil, err
	}
	p := chart.Panels{Title: "Figure 2.2: head movement, with requests numbered as they arrived", Columns: 2}
	for _, name := range []string{"fifo", "sstf", "scan", "cscan"} {
		policy, err := replay.ParsePolicy(name)
		if err != nil {
			return nil, err
		}
		var (
			clock  blockio.Clock
			path   []chart.Point
			travel blockio.Sector
			head   = places[0]
		)
		layer := replay.NewLayer(&clock, disk.New(&clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: 1})
		for i, place := range places {
			layer.Submit(&blockio.Request{Sector: place * blockio.GiB, Sectors: 8, Done: func(*blockio.Request) {
				path = append(path, chart.Point{X: float64(place), Y: float64(len(path) + 1), Label: fmt.Sprint(i + 1)})
				travel, head = travel+head.Distance(place), place
			}})
		}
		for clock.Step() {
		}
		line := slices.Clone(path)
		for i := range line {
			line[i].Label = ""
		}
		p.Charts = append(p.Charts, chart.XY{
			Title: fmt.Sprintf("%s: travels %d", strings.ToUpper(name), travel),
			X:     chart.Axis{Label: "position"}, Y: chart.Axis{Label: "order of service"},
			Series: []chart.Series{{Points: line, Style: chart.Line}, {Points: path, Style: chart.Markers, Colour: chart.Colour(0)}},
		})
	}
	return p, nil
}

func readerBars(t table, title string) chart.Chart {
	b := chart.Bars{Title: title, Axis: chart.Axis{Label: bandwidthLabel}}
	for _, run := range t.split(byScheduler) {
		b.Series = append(b.Series, chart.BarSeries{Name: run.level(byScheduler), Values: run.ofProcesses("reader", processMiBPerSecond)})
	}
	for i := range b.Series[0].Values {
		b.Groups = append(b.Groups, fmt.Sprintf("from %d GiB", 7*i))
	}
	return b
}

const tpsLabel = "transactions/s for each instance"

func postmarkBars(t table, title string) chart.Chart {
	return bars(t, title, tpsLabel, byScheduler, byFS, meanOf(tps))
}

func anticipationPanels(t table, title string) chart.Chart {
	p := chart.Panels{Title: title, Columns: 2}
	for _, think := range t.where(byThink, "100", "1000", "2000", "8000").split(byThink) {
		for _, array := range think.split(byArray) {
			name := array.level(byArray) + ", " + thinkTime(number(array.level(byThink)))
			p.Charts = append(p.Charts, lines(array, name, bySeekers, byScheduler, mibPerSecond, chart.Axis{Label: "random readers", Log: true}, chart.Axis{Label: bandwidthLabel}))
		}
	}
	return p
}

func depthPanels(t table) chart.Chart {
	p := chart.Panels{Title: "Figure 5.11: Postmark on XFS, by queue depth", Columns: 2}
	for arrays := range slices.Chunk(t.levels(byArray), 3) {
		xy := lines(t.on(arrays...), list(arrays), byDepth, byArray, tps, chart.Axis{Label: "queue depth", Log: true}, chart.Axis{Label: "transactions/s each"})
		for i := range xy.Series {
			xy.Series[i].Name = []string{"smallest array", "middle array", "largest array"}[i]
		}
		p.Charts = append(p.Charts, xy)
	}
	return p
}
