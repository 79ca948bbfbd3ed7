package profile

import (
	"errors"
	"fmt"

	"blksim/internal/textio"
)

// Parse reads and checks the text of a profile file.
func Parse(text []byte) (Description, error) {
	// The version comes first, as a newer file's keys would only be reported as unknown.
	var d Description
	switch err := textio.DecodeTOML(text, FormatVersion, &d); {
	case errors.Is(err, textio.ErrNoVersion):
		return d, fmt.Errorf("not a disk profile: %w (blksim calibrate writes profiles)", err)
	case err != nil:
		return d, err
	}
	return d, d.Check()
}
