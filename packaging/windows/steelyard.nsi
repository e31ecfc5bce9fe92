; The Windows installer. bundling/windows.py compiles it, and defines VERSION, BUNDLE, ICON, PICTURE, OUTPUT and
; KILOBYTES, and SIGNER if the programs are to be signed.
Unicode true
ManifestDPIAware true
SetCompressor /SOLID lzma
Name "Steelyard"
OutFile "${OUTPUT}"
BrandingText "Steelyard ${VERSION}"

!ifdef SIGNER
  !finalize `${SIGNER} "%1"` = 0
  !uninstfinalize `${SIGNER} "%1"` = 0
!endif

VIProductVersion "${VERSION}.0"
VIAddVersionKey ProductName "Steelyard"
VIAddVersionKey FileDescription "Steelyard installer"
VIAddVersionKey CompanyName "The Steelyard project"
VIAddVersionKey ProductVersion "${VERSION}"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey LegalCopyright "The Steelyard project"

!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Steelyard"
!define CLASSES "Software\Classes"
!define WINDOW "$INSTDIR\steelyard-window.exe"

; A standard user is never asked for an administrator's password.
!define MULTIUSER_EXECUTIONLEVEL Highest
!define MULTIUSER_MUI
!define MULTIUSER_USE_PROGRAMFILES64
!define MULTIUSER_INSTALLMODE_COMMANDLINE
!define MULTIUSER_INSTALLMODE_INSTDIR "Steelyard"
!define MULTIUSER_INSTALLMODE_INSTDIR_REGISTRY_KEY "${ENTRY}"
!define MULTIUSER_INSTALLMODE_INSTDIR_REGISTRY_VALUENAME InstallLocation
!define MULTIUSER_INSTALLMODE_DEFAULT_REGISTRY_KEY "${ENTRY}"
!define MULTIUSER_INSTALLMODE_DEFAULT_REGISTRY_VALUENAME InstallLocation
!include MultiUser.nsh
!include MUI2.nsh
!include x64.nsh

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_WELCOMEFINISHPAGE_BITMAP "${PICTURE}"
!define MUI_FINISHPAGE_TITLE "Steelyard ${VERSION} is installed"
!define MUI_FINISHPAGE_TEXT "Open it from the Start menu, or double-click a Steelyard project.$\r$\n$\r$\nIt works offline. Your data stay on this computer."
!insertmacro MULTIUSER_PAGE_INSTALLMODE
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Refuse MESSAGE
  MessageBox MB_OK|MB_ICONSTOP "${MESSAGE}" /SD IDOK
  SetErrorLevel 2
  Abort
!macroend

; Windows lets nobody write to a program that is running.
!macro RequireClosed PROGRAM
  ${DoWhile} ${FileExists} "${PROGRAM}"
    ClearErrors
    FileOpen $0 "${PROGRAM}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "Steelyard is running, or you may not change $INSTDIR. Close Steelyard, then retry." /SD IDCANCEL IDCANCEL`
      SetErrorLevel 2
      Abort
    ${EndIf}
  ${Loop}
!macroend

; Only what the installer wrote, since people keep their own files in surprising places.
!macro RemoveProgram
  !insertmacro RequireClosed "${WINDOW}"
  !insertmacro RequireClosed "$INSTDIR\steelyard.exe"
  RMDir /r "$INSTDIR\_internal"
  RMDir /r "$INSTDIR\licences"
  Delete "$INSTDIR\components.txt"
  Delete "$INSTDIR\steelyard.exe"
  Delete "${WINDOW}"
!macroend

!macro AnnounceFileTypes
  System::Call "shell32::SHChangeNotify(i 0x08000000, i 0, p 0, p 0)"
!macroend

Function .onInit
  ${IfNot} ${RunningX64}
    !insertmacro Refuse "Steelyard needs 64-bit Windows."
  ${EndIf}
  SetRegView 64
  ; MULTIUSER_INIT would overwrite a folder given with /D.
  Var /GLOBAL GivenFolder
  StrCpy $GivenFolder $INSTDIR
  !insertmacro MULTIUSER_INIT
  ${If} $GivenFolder != ""
    StrCpy $INSTDIR $GivenFolder
  ${EndIf}
FunctionEnd

Function un.onInit
  SetRegView 64
  ; The uninstaller removes the copy that it lies in, whichever the registry names.
  Var /GLOBAL OwnFolder
  StrCpy $OwnFolder $INSTDIR
  !insertmacro MULTIUSER_UNINIT
  StrCpy $INSTDIR $OwnFolder
FunctionEnd

Section
  ${If} ${FileExists} "$INSTDIR\steelyard.exe"
    !insertmacro RemoveProgram
  ${ElseIf} ${FileExists} "$INSTDIR\_internal\*.*"
  ${OrIf} ${FileExists} "$INSTDIR\licences\*.*"
    !insertmacro Refuse "$INSTDIR holds another program's files. Choose an empty folder."
  ${EndIf}

  ClearErrors
  SetOutPath "$INSTDIR"
  File /r "${BUNDLE}\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  ${If} ${Errors}
    !insertmacro Refuse "Could not write to $INSTDIR. Choose a folder that you may change."
  ${EndIf}
  CreateShortcut "$SMPROGRAMS\Steelyard.lnk" "${WINDOW}"

  WriteRegStr SHCTX "${CLASSES}\.steelyard" "" "Steelyard.Project"
  WriteRegStr SHCTX "${CLASSES}\Steelyard.Project" "" "Steelyard project"
  WriteRegStr SHCTX "${CLASSES}\Steelyard.Project\DefaultIcon" "" "${WINDOW},0"
  WriteRegStr SHCTX "${CLASSES}\Steelyard.Project\shell\open\command" "" '"${WINDOW}" "%1"'
  !insertmacro AnnounceFileTypes

  WriteRegStr SHCTX "${ENTRY}" DisplayName "Steelyard"
  WriteRegStr SHCTX "${ENTRY}" DisplayVersion "${VERSION}"
  WriteRegStr SHCTX "${ENTRY}" DisplayIcon "${WINDOW}"
  WriteRegStr SHCTX "${ENTRY}" InstallLocation "$INSTDIR"
  WriteRegStr SHCTX "${ENTRY}" UninstallString '"$INSTDIR\uninstall.exe" /$MultiUser.InstallMode'
  WriteRegStr SHCTX "${ENTRY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /$MultiUser.InstallMode /S'
  WriteRegDWORD SHCTX "${ENTRY}" EstimatedSize ${KILOBYTES}
  WriteRegDWORD SHCTX "${ENTRY}" NoModify 1
  WriteRegDWORD SHCTX "${ENTRY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro RemoveProgram
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  Delete "$SMPROGRAMS\Steelyard.lnk"
  DeleteRegKey SHCTX "${CLASSES}\.steelyard"
  DeleteRegKey SHCTX "${CLASSES}\Steelyard.Project"
  DeleteRegKey SHCTX "${ENTRY}"
  !insertmacro AnnounceFileTypes
SectionEnd
