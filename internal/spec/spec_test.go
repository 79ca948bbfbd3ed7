package spec

import (
	"strings"
	"testing"

	"blksim/blockio"
)

func readAll(s *Spec) (int, blockio.Time, blockio.Sector, bool) {
	return s.Int("batch", 16, 1, 100, ""), s.Duration("expire", blockio.Second, blockio.Millisecond, ""),
		s.Size("chunk", 64*blockio.KiB, blockio.KiB, ""), s.Bool("merge", true, "")
}

func TestValuesTakeUnitsOrCountInTheirOwn(t *testing.T) {
	for _, text := range []string{"x:batch=4,expire=250,chunk=1024,merge=0", " X : Chunk=1MiB, expire=0.25s, merge=FALSE, batch=4,"} {
		s, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		batch, expire, chunk, merge := readAll(s)
		if s.Err() != nil || s.Name != "x" || batch != 4 || expire != 250*blockio.Millisecond || chunk != blockio.MiB || merge {
			t.Errorf("%q gave %s %d %v %d %v, error %v", text, s.Name, batch, expire, chunk, merge, s.Err())
		}
	}
}

func TestMistakesNameTheirCause(t *testing.T) {
	for text, want := range map[string]string{
		":batch=1":          "has no name",
		"x:batch":           "is not key=value",
		"x:batch=1,batch=2": "given twice",
		"x:bach=1":          "choose from batch, expire, chunk, merge",
		"x:batch=0":         "from 1 to 100",
		"x:expire=-1":       "want a time",
		"x:expire=NaN":      "want a time",
		"x:chunk=100b":      "512-byte sectors",
		"x:chunk=4kk":       "512-byte sectors",
		"x:chunk=nan":       "512-byte sectors",
		"x:merge=maybe":     "true, false",
	} {
		s, err := Parse(text)
		if err == nil {
			readAll(s)
			err = s.Err()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func TestBareIsWhatSysfsTakes(t *testing.T) {
	for _, c := range []struct{ unit, value, want string }{
		{"ms", "1.5s", "1500"}, {"ns", "2ms", "2000000"}, {"ms", "1", "1"}, {"KiB", "16m", "16384"}, {"", "true", "1"}, {"", "64", "64"},
	} {
		if got := (Param{Unit: c.unit}).Bare(c.value); got != c.want {
			t.Errorf("%s in %q is %s, want %s", c.value, c.unit, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("x:batch=4,expire=0.25s,chunk=1MiB,merge=0")
	f.Add("raid5: disks = 8 ,")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse(text)
		if err != nil {
			return
		}
		_, expire, chunk, _ := readAll(s)
		if back, err := ParseSize(FormatSize(chunk), 1); err != nil || back != chunk || expire < 0 {
			t.Errorf("chunk %d reads back as %d (%v); expire %v", chunk, back, err, expire)
		}
		if again, err := Parse(s.String()); err != nil || again.String() != s.String() {
			t.Errorf("%q does not read back: %v", s, err)
		}
	})
}
