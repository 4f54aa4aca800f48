Option Explicit
Option Private Module

' Makes a workbook from another machine or another program call this add-in.

Private Const EXCEL_LINKS As Long = 1
Private Const FORMULA_CELLS As Long = -4123
Private Const MANUAL As Long = -4135
Private Const WHOLE_CELL As Long = 1
Private Const IN_PART As Long = 2
Private Const ESC_DISABLED As Long = 0
Private Const PROBE As String = "heston-xl probe"
Private Const MOST_PROTECTED_CELLS As Double = 2000000
Private Const MOST_LISTED As Long = 8

' Workbooks to try when Excel is idle, as it refuses much while it is starting or leaving Protected View.
Private waiting As Collection

Public Sub HestonOpened(ByVal book As Object)
    Dim unlinked As Boolean, leavingProtectedView As Boolean
    On Error Resume Next
    ' Excel saves each call of an add-in as a link. With no link, another program wrote the calls.
    unlinked = OurLinks(book).Count = 0
    leavingProtectedView = Application.ProtectedViewWindows.Count > 0
    If Not leavingProtectedView Then
        If RelinkingReport(book, unlinked) = "" Then Exit Sub
    End If
    If waiting Is Nothing Then Set waiting = New Collection
    waiting.Add Array(book, unlinked)
    HestonWhenIdle "HestonFinishOpening"
End Sub

Public Sub HestonFinishOpening()
    Dim entries As Collection, entry As Variant, report As String
    If waiting Is Nothing Then Exit Sub
    Set entries = waiting
    Set waiting = Nothing
    On Error Resume Next
    For Each entry In entries
        report = ""
        report = RelinkingReport(entry(0), entry(1))
        If report <> "" And Application.Visible And Application.DisplayAlerts Then
            MsgBox report, vbExclamation, "heston-xl"
        End If
    Next entry
End Sub

Public Sub HestonWhenIdle(ByVal macroName As String)
    On Error Resume Next
    Application.OnTime Now, "'" & ThisWorkbook.Name & "'!" & macroName
End Sub

' Returns what to tell the user, which is nothing if all is well. Excel's settings are put back whatever fails.
Private Function RelinkingReport(ByVal book As Object, ByVal unlinked As Boolean) As String
    Dim remarks As Collection, wasSaved As Boolean, events As Boolean, calculation As Long, cancelKey As Long
    Dim finished As Boolean, i As Long, report As String
    Set remarks = New Collection
    wasSaved = book.Saved
    events = Application.EnableEvents
    cancelKey = Application.EnableCancelKey
    On Error Resume Next
    ' Esc would end the macro wherever it is, with calculation manual and events off.
    Application.EnableCancelKey = ESC_DISABLED
    Application.EnableEvents = False
    finished = Relink(book, unlinked, remarks, calculation)
    If calculation <> 0 Then
        Application.Calculation = calculation
        If Not finished Then remarks.Add "Enter again those that show #NAME?."
    End If
    Application.EnableEvents = events
    If wasSaved Then book.Saved = True
    Application.EnableCancelKey = cancelKey
    If remarks.Count = 0 Then Exit Function
    report = "Some HESTON formulas in " & book.Name & " may not calculate."
    For i = 1 To remarks.Count
        If i <= MOST_LISTED Then report = report & vbLf & remarks(i)
    Next i
    If remarks.Count > MOST_LISTED Then report = report & vbLf & "And " & (remarks.Count - MOST_LISTED) & " more."
    RelinkingReport = report
End Function

' calculation receives the user's mode, if that had to be changed.
Private Function Relink(ByVal book As Object, ByVal unlinked As Boolean, ByVal remarks As Collection, _
        ByRef calculation As Long) As Boolean
    Dim sheet As Object, target As Variant, defined As Object, wanted As String
    For Each sheet In book.Worksheets
        If sheet.ProtectContents Then
            If CellsToEnter(sheet, unlinked).Count > 0 Then remarks.Add "The sheet " & sheet.Name & _
                " is protected, and was left alone. Unprotect it, save, and open the workbook again."
        End If
    Next sheet
    ' A link is the whole workbook's, so changing it would reach a protected sheet.
    If remarks.Count = 0 Then ChangeLinks book

    For Each defined In book.Names
        wanted = EnteredAs(Definition(defined), unlinked)
        If wanted <> "" Then
            HoldCalculation calculation
            If Not Redefined(defined, wanted) Then remarks.Add "Enter the name " & defined.Name & " again."
        End If
    Next defined
    For Each sheet In book.Worksheets
        If Not sheet.ProtectContents Then
            For Each target In CellsToEnter(sheet, unlinked)
                HoldCalculation calculation
                If Not Entered(target) Then remarks.Add "Enter " & sheet.Name & "!" & target.Address & " again."
            Next target
        End If
    Next sheet
    Relink = True
End Function

Private Sub HoldCalculation(ByRef calculation As Long)
    If calculation <> 0 Then Exit Sub
    On Error Resume Next
    calculation = Application.Calculation
    Application.Calculation = MANUAL
End Sub

Private Function OurLinks(ByVal book As Object) As Collection
    Dim links As Variant, link As Variant, found As Collection
    Set found = New Collection
    Set OurLinks = found
    On Error Resume Next
    links = book.LinkSources(EXCEL_LINKS)
    If Not IsArray(links) Then Exit Function
    For Each link In links
        If HestonIsOurFile(link) Then found.Add link
    Next link
End Function

' If Excel refuses, the formulas keep their prefix, and are then entered one by one.
Private Sub ChangeLinks(ByVal book As Object)
    Dim link As Variant, alerts As Boolean
    On Error Resume Next
    For Each link In OurLinks(book)
        If StrComp(link, ThisWorkbook.FullName, vbTextCompare) <> 0 Then
            alerts = Application.DisplayAlerts
            Application.DisplayAlerts = False
            book.ChangeLink link, ThisWorkbook.FullName, EXCEL_LINKS
            Application.DisplayAlerts = alerts
        End If
    Next link
End Sub

' The formula to enter in place of source. Empty if it calls nothing of ours, or has no prefix and is not suspect.
Private Function EnteredAs(ByVal source As String, ByVal suspect As Boolean) As String
    Dim calls As Collection, bare As String
    If InStr(1, source, "HESTON_", vbTextCompare) = 0 Then Exit Function
    Set calls = New Collection
    bare = HestonBare(source, calls)
    If calls.Count > 0 And (suspect Or bare <> source) Then EnteredAs = bare
End Function

Private Function Definition(ByVal defined As Object) As String
    On Error Resume Next
    Definition = defined.RefersTo
End Function

Private Function Redefined(ByVal defined As Object, ByVal wanted As String) As Boolean
    On Error GoTo Refused
    defined.RefersTo = wanted
    Redefined = True
Refused:
End Function

' Not by Find, which skips the rows that a filter hides.
Private Function CellsToEnter(ByVal sheet As Object, ByVal unlinked As Boolean) As Collection
    Dim searched As Object, area As Object, found As Collection
    Set found = New Collection
    Set CellsToEnter = found
    On Error Resume Next
    Set searched = sheet.UsedRange.SpecialCells(FORMULA_CELLS)
    If searched Is Nothing And sheet.ProtectContents Then
        If sheet.UsedRange.CountLarge <= MOST_PROTECTED_CELLS Then Set searched = sheet.UsedRange
    End If
    If searched Is Nothing Then Exit Function
    For Each area In searched.Areas
        Search area, unlinked, found
    Next area
End Function

Private Sub Search(ByVal area As Object, ByVal unlinked As Boolean, ByVal found As Collection)
    Dim sources As Variant, r As Long, c As Long
    sources = area.Formula
    If Not IsArray(sources) Then
        If InStr(1, sources, "HESTON_", vbTextCompare) > 0 Then Consider area, unlinked, found
        Exit Sub
    End If
    For r = 1 To UBound(sources, 1)
        For c = 1 To UBound(sources, 2)
            If InStr(1, sources(r, c), "HESTON_", vbTextCompare) > 0 Then Consider area.Cells(r, c), unlinked, found
        Next c
    Next r
End Sub

' Of an array formula, only the first cell counts.
Private Sub Consider(ByVal target As Object, ByVal unlinked As Boolean, ByVal found As Collection)
    Dim unknownName As Boolean
    If Not target.HasFormula Then Exit Sub
    If target.HasArray And Not HestonIsSpilled(target) Then
        If target.CurrentArray.Cells(1, 1).Address <> target.Address Then Exit Sub
    End If
    If IsError(target.Value2) Then unknownName = CStr(target.Value2) = CStr(CVErr(2029))
    If EnteredAs(target.Formula, unlinked Or unknownName) <> "" Then found.Add target
End Sub

Private Function Entered(ByVal target As Object) As Boolean
    On Error GoTo Refused
    If target.HasArray And Not HestonIsSpilled(target) Then
        If Not ArrayEntered(target.CurrentArray, EnteredAs(target.Formula, True)) Then ReplaceCalls target
    Else
        EnterOne target
    End If
    Entered = EnteredAs(target.Formula, False) = ""
Refused:
End Function

' Formula2 keeps a spill a spill, and an @ an @. In a cell formatted as text, the formula would become text.
Private Sub EnterOne(ByVal target As Object)
    Dim wanted As String, asText As Boolean, failed As Boolean
    wanted = EnteredAs(HestonFormulaOf(target), True)
    asText = target.NumberFormat = "@"
    If asText Then target.NumberFormat = "General"
    On Error Resume Next
    target.Formula2 = wanted
    If Err.Number = 438 Then
        Err.Clear
        target.Formula = wanted
    End If
    failed = Err.Number <> 0
    If asText Then target.NumberFormat = "@"
    On Error GoTo 0
    If failed Then Err.Raise 1000
End Sub

' FormulaArray takes 255 characters.
Private Function ArrayEntered(ByVal block As Object, ByVal wanted As String) As Boolean
    On Error GoTo Refused
    block.FormulaArray = wanted
    ArrayEntered = True
Refused:
End Function

' Only Replace enters an array formula of any length again. It skips hidden rows, and keeps its options in the user's
' Find dialog, so both are put back. A second cell keeps one cell from standing for its whole sheet.
Private Sub ReplaceCalls(ByVal target As Object)
    Dim calls As Collection, hiddenRows As Collection, spelled As Variant, sheetRow As Variant
    Dim sheet As Object, within As Object, scratch As Object, usersLookAt As Long
    Set calls = New Collection
    HestonBare target.Formula, calls
    Set sheet = target.Worksheet
    Set within = Application.Union(target.CurrentArray, sheet.Cells(sheet.Rows.Count, sheet.Columns.Count))
    Set hiddenRows = HiddenRowsOf(target.CurrentArray)
    Set scratch = ThisWorkbook.Worksheets(1).Range("Z1:Z2")
    usersLookAt = SavedLookAt(scratch)
    On Error Resume Next
    For Each sheetRow In hiddenRows
        sheetRow.Hidden = False
    Next sheetRow
    For Each spelled In calls
        within.Replace What:=Replace(spelled(0), "~", "~~") & "(", Replacement:=spelled(1) & "(", LookAt:=IN_PART
    Next spelled
    For Each sheetRow In hiddenRows
        sheetRow.Hidden = True
    Next sheetRow
    scratch.Replace What:="", Replacement:="", LookAt:=usersLookAt
    ThisWorkbook.Saved = True
End Sub

Private Function HiddenRowsOf(ByVal block As Object) As Collection
    Dim found As Collection, r As Long
    Set found = New Collection
    For r = 1 To block.Rows.Count
        If block.Cells(r, 1).EntireRow.Hidden Then found.Add block.Cells(r, 1).EntireRow
    Next r
    Set HiddenRowsOf = found
End Function

' The dialog's options cannot be read, but a Replace that names none obeys them.
Private Function SavedLookAt(ByVal scratch As Object) As Long
    ' Find ends a search of the whole workbook that the user began, into which Replace would spread.
    scratch.Find What:=PROBE
    scratch.Cells(1, 1).Value2 = PROBE & "!"
    scratch.Replace What:=PROBE, Replacement:=""
    If scratch.Cells(1, 1).Value2 = "!" Then SavedLookAt = IN_PART Else SavedLookAt = WHOLE_CELL
End Function
