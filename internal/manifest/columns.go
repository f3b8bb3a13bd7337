package manifest

import (
	"strings"
	"unicode"
)

// field is something that a column can say about an object.
type field int

const (
	keyField field = iota
	bucketField
	versionField
	sizeField
	modifiedField
	etagField
	classField
	accessTierField
	latestField
	deleteMarkerField
	// The last two mark thaw's own report.
	outcomeField
	reportField
	fieldCount
)

type meaning struct {
	field field
	// rank decides between two columns for one field: the lower wins.
	rank int
}

var meanings = func() map[string]meaning {
	all := map[string]meaning{}
	for f, names := range [fieldCount]string{
		keyField: "key objectkey s3key s3objectkey keyname keys objectkeys " +
			"s3uri s3url s3path gsutiluri uri url objecturi objecturl " +
			"objectname object objectpath fullpath filepath path filename file name " +
			"键 对象键 对象名 对象名称 文件路径 路径 文件名 文件名称",
		bucketField:       "bucket bucketname s3bucket sourcebucket 桶 桶名 桶名称 存储桶 存储空间 bucket名称",
		versionField:      "versionid objectversion s3versionid generation version 版本id 版本号",
		sizeField:         "size sizebytes sizeinbytes sizeb bytes contentlength objectsize filesize 大小 文件大小",
		modifiedField:     "lastmodifieddate lastmodified lastmodifiedtime modified modifiedat datemodified modtime mtime updated 最后修改时间 修改时间",
		etagField:         "etag",
		classField:        "storageclass class 存储类型 存储类别",
		accessTierField:   "intelligenttieringaccesstier archivestatus",
		latestField:       "islatest",
		deleteMarkerField: "isdeletemarker deletemarker",
		outcomeField:      "outcome",
		reportField:       "restoredversion expiresat",
	} {
		for rank, name := range strings.Fields(names) {
			all[name] = meaning{field(f), rank}
		}
	}
	return all
}()

// meaningOf looks a name up in any letter case and with any word separators.
func meaningOf(name string) (meaning, bool) {
	if len(name) > 64 {
		return meaning{}, false
	}
	m, known := meanings[strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-()[]\"\ufeff\u200b", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)]
	return m, known
}

// layout says which column holds each field.
type layout struct {
	names []string
	// column counts from 1; 0 is none.
	column [fieldCount]int
	known  int
	// twice is a name that two columns share; rival is a column that could be the key too.
	twice, rival string
	// exact is set for JSON, where a report has no apostrophes against formulas.
	exact bool
}

func layoutOf(names []string) *layout {
	l := &layout{names: names}
	var ranks [fieldCount]int
	for i, name := range names {
		m, known := meaningOf(name)
		if !known {
			continue
		}
		if !l.has(m.field) {
			l.known++
			l.column[m.field], ranks[m.field] = i+1, m.rank
			continue
		}
		if m.rank == ranks[m.field] {
			l.twice = name
		} else if m.rank < ranks[m.field] {
			name = l.name(m.field)
			l.column[m.field], ranks[m.field] = i+1, m.rank
		}
		if m.field == keyField {
			l.rival = name
		}
	}
	return l
}

func (l *layout) has(f field) bool { return l.column[f] > 0 }

func (l *layout) name(f field) string { return l.names[l.column[f]-1] }

// cell is empty where the layout or a short row has no such column.
func (l *layout) cell(cells []string, f field) string {
	if i := l.column[f]; i > 0 && i <= len(cells) {
		return cells[i-1]
	}
	return ""
}

// trimmed is cell without the spaces around it, for every field but the key.
func (l *layout) trimmed(cells []string, f field) string { return strings.TrimSpace(l.cell(cells, f)) }

func (l *layout) isReport() bool {
	return l.has(bucketField) && l.has(outcomeField) && l.has(reportField)
}

// namesKey reports whether the key's column is called just that, which leaves no doubt.
func (l *layout) namesKey() bool {
	m, _ := meaningOf(l.name(keyField))
	return m.rank == 0
}
