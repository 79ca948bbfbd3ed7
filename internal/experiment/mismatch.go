package experiment

type mismatchKey struct{}
type mismatch struct {
	err     *float64
	warning string
}

func (s *Session) mismatch(*plannedRun) mismatch { return mismatch{} }
