package textio

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// ErrNoVersion is DecodeTOML's error for a file without a format_version.
var ErrNoVersion = errors.New("it has no format_version")

// DecodeTOML reads one of blksim's TOML formats, up to a version, and refuses unknown keys.
func DecodeTOML(text []byte, newest int, into any) error {
	var header struct {
		FormatVersion int `toml:"format_version"`
	}
	switch err := toml.Unmarshal(text, &header); {
	case err != nil:
		return tomlError(err, &header)
	case header.FormatVersion > newest:
		return fmt.Errorf("format_version is %d, and this blksim reads up to %d: use a newer one", header.FormatVersion, newest)
	case header.FormatVersion < 1:
		return fmt.Errorf("%w = %d", ErrNoVersion, newest)
	}
	return tomlError(toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into), into)
}

func tomlError(err error, document any) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %q", line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	malformed, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return err
	}
	line, _ := malformed.Position()
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	switch {
	case strings.Contains(cause, "cannot decode") || strings.Contains(cause, "cannot store"):
		cause = wrongKind(cause, malformed.Key(), reflect.TypeOf(document))
	case strings.Contains(cause, "UTF-8"):
		cause += "; save the file as UTF-8"
	case strings.Contains(cause, "U+00C2"):
		cause = "a character that TOML does not allow here, such as a non-breaking space"
	}
	return fmt.Errorf("line %d: %s", line, cause)
}
