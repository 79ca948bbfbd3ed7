package answer

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestVersionOneOpensWhole(t *testing.T) {
	const dir = "../../../testdata/files-v1"
	a, err := Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	var written, read map[string]any
	original, _ := os.ReadFile(filepath.Join(dir, FileName))
	again, _ := json.Marshal(a)
	if json.Unmarshal(original, &written) != nil || json.Unmarshal(again, &read) != nil || len(written) == 0 {
		t.Fatal("not JSON")
	}
	for key, value := range written {
		if !reflect.DeepEqual(value, read[key]) {
			t.Errorf("%s was %v, and is read as %v", key, value, read[key])
		}
	}
}

func TestANewerVersionIsRefused(t *testing.T) {
	dir := t.TempDir()
	if a, err := Load(dir); a != nil || err != nil {
		t.Errorf("a folder without advice gives %v, %v", a, err)
	}
	if err := os.WriteFile(filepath.Join(dir, FileName), []byte(`{"format_version": 2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), "use a newer one") {
		t.Errorf("error %v", err)
	}
}
