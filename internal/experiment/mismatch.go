package experiment

import (
	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate"
)

// deviceKey tells apart the pairs of a capture and a modelled device.
type deviceKey struct {
	input             *input
	disk              *diskmodel.Profile
	array, controller string
}

// fidelity returns how near a run's device is to the captured one, or nil if the input cannot say.
func (s *Session) fidelity(run *plannedRun) *calibrate.Fidelity {
	if run.fidelity != nil {
		return run.fidelity
	}
	key := deviceKey{run.input, run.machine.Disk, run.record.Array, run.record.Controller}
	fidelity, _ := s.fidelities.Get(key, func(deviceKey) (*calibrate.Fidelity, error) {
		f, ok := calibrate.Compare(run.input.sample, func(clock *blockio.Clock) blockio.Device {
			device, _ := run.machine.Device(clock, 0, nil)
			return device
		})
		if !ok || f.Captured.Mean == 0 {
			return nil, nil
		}
		return &f, nil
	})
	return fidelity
}

// noteMismatches records each run's device error. Other hardware is a fair
// what-if, so it warns only where no run models the device that was captured.
func (s *Session) noteMismatches(runs []*plannedRun) {
	nearest := map[*input]*calibrate.Fidelity{}
	for _, run := range runs {
		f := s.fidelity(run)
		if f == nil {
			continue
		}
		run.record.DeviceError = new(float64(f.Simulated.Mean)/float64(f.Captured.Mean) - 1)
		if best := nearest[run.input]; best == nil || f.Distance < best.Distance {
			nearest[run.input] = f
		}
	}
	for _, run := range runs {
		if f := nearest[run.input]; f != nil && f.Far() && !run.settings.AsCaptured {
			run.record.Warnings = append(run.record.Warnings, f.Warning()+", or add --as-captured")
		}
	}
}
