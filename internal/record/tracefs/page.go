//go:build linux

package tracefs

import (
	"errors"
	"fmt"
)

// Each entry of a page starts with a word that holds a kind and the time since the previous entry.
// Kinds from 1 up to kindPadding give a record's length in words.
const (
	kindLong     = 0
	kindPadding  = 29
	kindLongGap  = 30
	kindAbsolute = 31

	kindBits = 5
	gapBits  = 27
	word     = 4
	// absoluteBits is how much of the clock an entry of kindAbsolute holds.
	absoluteBits = 59

	// The word that gives a page's length also says whether events were overwritten before it.
	missedEvents = 1 << 31
	missedStored = 1 << 30
	lengthMask   = missedStored - 1
)

var (
	bigEndian  = native.Uint16([]byte{0, 1}) == 1
	errBadPage = errors.New("an entry runs past the end of its page")
)

// pageLayout says where the parts of a page are.
type pageLayout struct{ time, length, data Field }

func parsePageLayout(text []byte) (pageLayout, error) {
	format, err := ParseFormat(text)
	if err == nil {
		err = format.Require("timestamp", "commit", "data")
	}
	return pageLayout{format.Field("timestamp"), format.Field("commit"), format.Field("data")}, err
}

func (l pageLayout) size() int { return l.data.offset + l.data.size }

// page walks through the records of one page.
type page struct {
	unread []byte
	time   uint64
	// lost is how many events the kernel overwrote before this page.
	lost uint64
}

func (l pageLayout) open(content []byte) (page, error) {
	header := l.length.Uint(content)
	end := l.data.offset + int(header&lengthMask)
	if end > len(content) {
		return page{}, fmt.Errorf("a page of %d bytes claims to hold %d", len(content), end)
	}
	p := page{unread: content[l.data.offset:end], time: l.time.Uint(content)}
	if header&missedEvents != 0 {
		p.lost = 1
		if header&missedStored != 0 {
			p.lost = max(Field{end, l.length.size}.Uint(content), 1)
		}
	}
	return p, nil
}

// next returns the next record, whose time is then p.time, or nil at the end of the page.
func (p *page) next() ([]byte, error) {
	for len(p.unread) >= 2*word {
		head := native.Uint32(p.unread)
		kind, gap := head&(1<<kindBits-1), uint64(head>>kindBits)
		if bigEndian {
			kind, gap = head>>gapBits, uint64(head&(1<<gapBits-1))
		}
		second := uint64(native.Uint32(p.unread[word:]))
		start, end := uint64(word), word+uint64(kind)*word
		switch kind {
		case kindLong:
			start, end = 2*word, word+second
		case kindPadding:
			if gap == 0 {
				p.unread = nil
				return nil, nil
			}
			start, end = word+second, word+second
		case kindLongGap:
			start, end, gap = 2*word, 2*word, second<<gapBits|gap
		case kindAbsolute:
			p.time = p.time>>absoluteBits<<absoluteBits | second<<gapBits | gap
			start, end, gap = 2*word, 2*word, 0
		}
		if start > end || end > uint64(len(p.unread)) {
			return nil, errBadPage
		}
		record := p.unread[start:end]
		p.unread, p.time = p.unread[end:], p.time+gap
		if len(record) > 0 {
			return record, nil
		}
	}
	return nil, nil
}
