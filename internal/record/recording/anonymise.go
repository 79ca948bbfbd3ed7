package recording

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"blksim/internal/program"
)

var (
	// kernelThread matches the names that say only which part of the kernel a thread is. A replay depends on them.
	kernelThread = regexp.MustCompile(`^(kworker/u?\d+:\d*H?|(ksoftirqd|migration|cpuhp)/\d+|kswapd\d+|kcompactd\d+|kthreadd|khugepaged|rcu_(preempt|sched)|` +
		`md\d+_(raid\d+|resync)|iou-wrk-\d+|` +
		`(jbd2|xfsaild)/(dm-|md|nvme|[shv]d[a-z]|xvd[a-z]|loop)[\dnp-]*)$`)
	releaseNumbers = regexp.MustCompile(`^\d+(\.\d+)*`)
)

// aliases replaces names, each always by the same one. The key is never stored, so a guess at a name cannot be checked.
type aliases struct{ key []byte }

func newAliases() *aliases { return &aliases{[]byte(rand.Text())} }

func (a *aliases) of(name string) []byte {
	digest := hmac.New(sha256.New, a.key)
	digest.Write([]byte(name))
	return digest.Sum(nil)[:4]
}

func (a *aliases) process(name string) string {
	if name == "" || kernelThread.MatchString(name) {
		return name
	}
	// The rest of a kernel thread's name may be a volume's.
	if family := program.Name(name); family != name {
		return fmt.Sprintf("%s/%x", family, a.of(name))
	} else if program.IsKernel(name) && !strings.HasPrefix(name, "md") {
		return name
	}
	return fmt.Sprintf("prog-%x", a.of(name))
}

func (a *aliases) cgroup(path string) string {
	if path == "/" {
		return path
	}
	return fmt.Sprintf("/group-%x", a.of(path))
}

// anonymousSystem leaves out the names that people chose, and keeps the hardware and its settings.
func anonymousSystem(s System) System {
	s.Kernel, s.Hostname, s.Target, s.Resolution = releaseNumbers.FindString(s.Kernel), "", "", nil
	s.Devices = slices.Clone(s.Devices)
	renamed := map[string]string{}
	for i := range s.Devices {
		d := &s.Devices[i]
		if d.Label = ""; d.Kind == MD {
			// An array may be created under any name, as md_payroll.
			name := fmt.Sprintf("md%d", d.Minor)
			renamed[d.Name], d.Name = name, name
		}
	}
	for i := range s.Devices {
		members := slices.Clone(s.Devices[i].Members)
		for j := range members {
			if name, found := renamed[members[j].Device]; found {
				members[j].Device, members[j].Partition = name, ""
			}
		}
		s.Devices[i].Members = members
	}
	return s
}
