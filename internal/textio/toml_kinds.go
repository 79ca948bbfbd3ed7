package textio

import (
	"reflect"
	"strings"
)

// wrongKind words a value of the wrong type, since the TOML library's own message names Go's types.
func wrongKind(cause string, key []string, document reflect.Type) string {
	message := "the wrong kind of value for " + strings.Join(key, ".")
	if len(key) == 0 {
		message += "its key"
	}
	wanted := typeAt(document, key)
	if wanted == nil {
		return message
	}
	message += ": want " + kindName(wanted, false)
	for found, name := range map[string]string{
		"TOML string": "text", "TOML integer": "a whole number", "TOML float": "a fraction", "TOML boolean": "true or false",
		"TOML array": "a list", "TOML inline table": "a table", "store a table": "a table",
	} {
		if strings.Contains(cause, found) {
			message += ", but found " + name
		}
	}
	return message
}

// typeAt returns the type that a key is decoded into, or nil if it is not declared.
func typeAt(t reflect.Type, key []string) reflect.Type {
	if len(key) == 0 {
		return nil
	}
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("toml"), ","); !strings.EqualFold(name, key[0]) {
			continue
		}
		if len(key) == 1 {
			return field.Type
		}
		return typeAt(field.Type, key[1:])
	}
	return nil
}

func kindName(t reflect.Type, plural bool) string {
	names := [2]string{"a whole number", "whole numbers"}
	switch t.Kind() {
	case reflect.Pointer:
		return kindName(t.Elem(), plural)
	case reflect.Slice:
		of := kindName(t.Elem(), true)
		names = [2]string{"a list of " + of, "lists of " + of}
	case reflect.String:
		names = [2]string{"text in quotes", "quoted texts"}
	case reflect.Bool:
		names = [2]string{"true or false", "true or false"}
	case reflect.Float64:
		names = [2]string{"a number", "numbers"}
	case reflect.Struct, reflect.Map:
		names = [2]string{"a table", "tables"}
	}
	if plural {
		return names[1]
	}
	return names[0]
}
