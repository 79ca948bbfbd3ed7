package program

import "testing"

func TestNames(t *testing.T) {
	for process, want := range map[string]string{
		"kworker/u4:1": "kworker", "jbd2/sda1-8": "jbd2", "kswapd0": "kswapd", "flush-8:0": "flush", "md0_raid5": "md0_raid5", "z_wr_iss_h": "z_wr_iss",
		"khugepaged": "khugepaged", "kcompactd0": "kcompactd",
	} {
		if got := Name(process); got != want || !IsKernel(process) || !IsKernel(got) {
			t.Errorf("%s is program %q, want the kernel's %q", process, got, want)
		}
	}
	for _, process := range []string{"", "postgres", "python3", "mdadm", "md5sum", "flusher", "flush-cache", "a/b"} {
		if Name(process) != process || IsKernel(process) {
			t.Errorf("%q was taken for a kernel thread", process)
		}
	}
}

func TestRingWorkersAreOneProgram(t *testing.T) {
	if got := Name("iou-wrk-228"); got != "iou-wrk" || Name(got) != got || IsKernel(got) || IsRingWorker("iou-wrker") {
		t.Errorf("got %q", got)
	}
}
